import Foundation

/// A named Loro document. A write returns once it is on disk. Text positions count UTF-16 units, as `NSRange` does.
public struct Document: Sendable {
    let raw: RawDocument
    public let name: String

    init(_ raw: RawDocument) throws { (self.raw, name) = (raw, try raw.name()) }

    /// A handle that reads this document as it was at `version`, and edits with that as the base.
    public func at(_ version: String) throws -> Document { try Document(raw.at(version: version)) }

    /// Applies the edits of `build` together, or not at all.
    ///
    /// - Parameters:
    ///   - base: The version in which positions are counted.
    ///   - txId: Makes a retry harmless.
    ///   - label: Names it in the history.
    ///   - group: Edits in a row with the same one are undone as one step.
    @discardableResult
    public func edit(
        base: String? = nil, txId: String? = nil, label: String? = nil, group: String? = nil,
        isolation: isolated (any Actor)? = #isolation,
        _ build: (inout Transaction) throws -> Void
    ) async throws -> Receipt {
        var transaction = Transaction()
        try build(&transaction)
        return try await raw.commit(transaction: RawTransaction(operations: transaction.operations, base: base, txId: txId, label: label, group: group)).value()
    }

    /// Like ``edit(base:txId:label:group:isolation:_:)``, without waiting. Transactions apply in the order submitted, and share commits.
    ///
    /// The task ends once this one is durable. Cancelling it does not take the edit back.
    public func submit(
        base: String? = nil, txId: String? = nil, label: String? = nil, group: String? = nil,
        _ build: (inout Transaction) throws -> Void
    ) throws -> Task<Receipt, any Error> {
        var transaction = Transaction()
        try build(&transaction)
        let pending = try raw.commit(transaction: RawTransaction(operations: transaction.operations, base: base, txId: txId, label: label, group: group))
        return Task { try await pending.value() }
    }

    /// Saves the root text. It merges with what others save meanwhile, by lines and then by words.
    @discardableResult
    public func setText(
        _ text: String, base: String? = nil, txId: String? = nil, label: String? = nil, group: String? = nil,
        isolation: isolated (any Actor)? = #isolation
    ) async throws -> Receipt {
        try await edit(base: base, txId: txId, label: label, group: group) { $0.setText("text", text) }
    }

    /// The text at `path`. By default the root text, which is empty if there is none.
    public func text(_ path: DocPath? = nil) async throws -> String { try await raw.text(path: path).value() }

    /// A text with its marks.
    public func delta(_ path: DocPath = "text") async throws -> [TextRun] { try await raw.delta(path: path).value() }

    /// The value at `path`, or the whole document.
    public func value(_ path: DocPath = "") async throws -> Value { try await read(path).value }

    /// What does not fit throws a `DecodingError` with its path.
    public func value<T: Decodable>(_ path: DocPath = "", as type: T.Type) async throws -> T {
        try await ValueDecoder(value(path), at: path).decode(type)
    }

    /// The value now, and again whenever it differs. It is null while nothing is there.
    public func watchValue(_ path: DocPath = "") throws -> Updates<Value> {
        let watch = try raw.watchValue(path: path)
        return Updates { try await watch.next().value() }
    }

    /// A value with the version that it is of, to use as an edit's base.
    public func read(_ path: DocPath = "") async throws -> Reading { try await raw.read(path: path).value() }

    /// A token for its present state.
    public func version() async throws -> String { try await raw.version().value() }

    /// A token that stays with the character or item at `position`, on every device.
    public func cursor(_ path: DocPath, at position: Int) async throws -> String {
        try await raw.cursor(path: path, at: Int64(position)).value()
    }

    /// `nil` if the cursor's text or list is deleted, or the edit that it is on has not arrived.
    public func locate(_ cursor: String) async throws -> Location? { try await raw.locate(cursor: cursor).value() }

    /// Merges an update or a snapshot from your own `LoroDoc`. They may come in any order, and twice.
    @discardableResult
    public func importLoro(_ blob: Data, searchText: String? = nil, label: String? = nil, group: String? = nil) async throws -> Receipt {
        try await raw.importLoro(blob: blob, searchText: searchText, label: label, group: group).value()
    }

    /// A snapshot, or the updates that are newer than the encoded Loro version vector `since`.
    public func exportLoro(since: Data? = nil) async throws -> Data { try await raw.exportLoro(since: since).value() }

    /// Its encoded Loro version vector, which says what operations it has.
    public func loroVector() async throws -> Data { try await raw.loroVector().value() }

    /// The latest search text that was given with an import, on any device.
    public func searchText() async throws -> String? { try await raw.searchText().value() }

    /// Whether it exists, how much is stored for it, and when it last changed.
    public func stats() async throws -> DocStats { try await raw.stats().value() }

    /// Deletes it on every device. Any write, or an edit that this device has not seen, brings it back.
    @discardableResult
    public func delete() async throws -> Receipt { try await raw.delete().value() }

    /// Brings back a deleted document, with its history.
    @discardableResult
    public func restore() async throws -> Receipt { try await raw.restore().value() }

    /// Erases its content and history on every device, for good.
    @discardableResult
    public func purge() async throws -> Receipt { try await raw.purge().value() }

    /// Gives it another name on every device, with its history. This handle keeps the old name.
    @discardableResult
    public func rename(to name: String) async throws -> Receipt { try await raw.rename(to: name).value() }

    /// Like ``Space/watch(_:present:updates:backlog:)``, for this document, which need not exist yet.
    public func watch(present: Bool = false, updates: Bool = false, backlog: Int = 1000) async throws -> Updates<Event> {
        Updates(try await raw.watch(present: present, updates: updates, backlog: Int64(backlog)).value())
    }
}
