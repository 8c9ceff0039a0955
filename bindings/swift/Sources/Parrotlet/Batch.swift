import ParrotletCore

/// The edits of one `Space.batch`: a transaction for each document.
public struct Batch: Sendable {
    private var names: [String] = []
    private var transactions: [String: Transaction] = [:]

    /// Adds the edits of `build` to the transaction of the document `name`.
    public mutating func edit(_ name: String, _ build: (inout Transaction) throws -> Void) rethrows {
        if transactions[name] == nil { names.append(name) }
        try build(&transactions[name, default: Transaction()])
    }

    fileprivate var edits: [RawEdit] { names.map { RawEdit(doc: $0, operations: transactions[$0]?.operations ?? []) } }
}

extension Space {
    /// Edits several documents in one commit, whole or not at all. Peers may see its parts apart.
    ///
    /// It gives a receipt for each document, in the order in which they were first named.
    @discardableResult
    public func batch(
        label: String? = nil, isolation: isolated (any Actor)? = #isolation, _ build: (inout Batch) throws -> Void
    ) async throws -> [Receipt] {
        var batch = Batch()
        try build(&batch)
        return try await raw.batch(edits: batch.edits, label: label).value()
    }
}
