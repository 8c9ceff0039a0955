"""A client of the local socket that shares no code with the product, and the replay of a recording."""
