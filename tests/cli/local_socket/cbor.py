"""The part of CBOR (RFC 8949) that the local socket uses. Anything else in an answer is an error."""

import struct

UNSIGNED, NEGATIVE, BYTES, TEXT, ARRAY, MAP, TAG, SIMPLE = range(8)
CONSTANTS = {0xF4: False, 0xF5: True, 0xF6: None}
DOUBLE = 0xFB
# The low five bits of an item's first byte, and how many bytes of a number then follow.
WIDTHS = {24: 1, 25: 2, 26: 4, 27: 8}

# Well-formed, so a reader can skip it, but no field of the protocol has its type.
UNREADABLE = object()


def head(major, number):
    if number < 24:
        return bytes([major << 5 | number])
    code = min(code for code, width in WIDTHS.items() if number < 256**width)
    return bytes([major << 5 | code]) + number.to_bytes(WIDTHS[code])


def encode(value):
    match value:
        case None | bool():
            return bytes(code for code, constant in CONSTANTS.items() if constant is value)
        case int():
            return head(UNSIGNED, value) if value >= 0 else head(NEGATIVE, -1 - value)
        case float():
            return struct.pack(">Bd", DOUBLE, value)
        case bytes():
            return head(BYTES, len(value)) + value
        case str():
            return head(TEXT, len(value.encode())) + value.encode()
        case list():
            return head(ARRAY, len(value)) + b"".join(map(encode, value))
        case dict():
            return head(MAP, len(value)) + b"".join(encode(key) + encode(item) for key, item in value.items())
    assert value is UNREADABLE, f"cannot encode {value!r}"
    return head(TAG, 1000) + encode(0)


def decode(stream):
    """Reads one item."""
    (first,) = stream.read(1)
    if first in CONSTANTS:
        return CONSTANTS[first]
    if first == DOUBLE:
        return struct.unpack(">d", stream.read(8))[0]
    major, number = first >> 5, first & 0x1F
    assert major not in (TAG, SIMPLE) and number <= max(WIDTHS), f"an item starts with {first:#x}"
    if number in WIDTHS:
        number = int.from_bytes(stream.read(WIDTHS[number]))
    if major == UNSIGNED:
        return number
    if major == NEGATIVE:
        return -1 - number
    if major == BYTES:
        return stream.read(number)
    if major == TEXT:
        return stream.read(number).decode()
    if major == ARRAY:
        return [decode(stream) for _ in range(number)]
    return {decode(stream): decode(stream) for _ in range(number)}
