// Showing small values to the connected members, and watching theirs.

extension Updates where Element == [Presence] {
    init(_ source: RawPresences) { self.init { try await source.next().value() } }
}

extension Space {
    /// Shows a value to the connected members, until it is set to null or the node closes. It never waits.
    public func setPresence(_ key: String, _ value: Value) throws { try raw.setPresence(key: key, value: value) }

    /// What the connected members show now.
    public func presence() async throws -> [Presence] { try await raw.presences().next().value() }

    /// What they show now, and then whenever it has changed.
    public func watchPresence() throws -> Updates<[Presence]> { try Updates(raw.presences()) }
}

extension Document {
    /// Shows a value to the connected members, until it is set to null or the node closes. It never waits.
    public func setPresence(_ key: String, _ value: Value) throws { try raw.setPresence(key: key, value: value) }

    /// What the connected members show now.
    public func presence() async throws -> [Presence] { try await raw.presences().next().value() }

    /// What they show now, and then whenever it has changed.
    public func watchPresence() throws -> Updates<[Presence]> { try Updates(raw.presences()) }
}
