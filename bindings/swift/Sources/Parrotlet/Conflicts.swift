// The places where changes made apart overlapped.

extension Space {
    /// The open conflicts. Each stays until it is dismissed, or its place is edited.
    public func conflicts() async throws -> [Conflict] { try await raw.conflicts().value() }

    /// Takes a conflict off the list on every device. Returns 1, or 0 if it has ended already.
    @discardableResult
    public func dismiss(_ id: String) async throws -> Int { Int(try await raw.dismiss(id: id).value()) }

    /// Dismisses every open conflict, and returns their number.
    @discardableResult
    public func dismissAll() async throws -> Int { Int(try await raw.dismissAll().value()) }
}

extension Document {
    /// Like ``Space/conflicts()``, for this document.
    public func conflicts() async throws -> [Conflict] { try await raw.conflicts().value() }
}

extension Asset {
    /// Like ``Space/conflicts()``, for this asset.
    public func conflicts() async throws -> [Conflict] { try await raw.conflicts().value() }
}
