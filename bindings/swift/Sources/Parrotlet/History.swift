// Undo, history, branches and search.

import Foundation

extension Document {
    /// Takes back this device's last step, or the transaction `txId`. What others wrote since stays.
    @discardableResult
    public func undo(txId: String? = nil) async throws -> Receipt { try await raw.undo(txId: txId).value() }

    /// Takes back the last undo.
    @discardableResult
    public func redo() async throws -> Receipt { try await raw.redo().value() }

    /// The next steps that can be undone and redone, with their labels.
    public func undoStack(limit: Int = 1) async throws -> UndoStack { try await raw.undoStack(limit: Int64(limit)).value() }

    /// Like ``Space/log(since:device:after:limit:)``, for this document.
    public func log(since: Date? = nil, device: String? = nil, after: String? = nil, limit: Int = 100) async throws -> [LogEntry] {
        try await raw.log(since: since, device: device, after: after, limit: Int64(limit)).value()
    }

    /// The version at a time, to give to ``at(_:)``.
    public func version(at time: Date) async throws -> String { try await raw.versionAt(time: time).value() }

    /// What differs from the version `since` to this handle's.
    public func diff(since: String) async throws -> [Difference] { try await raw.diff(since: since).value() }

    /// Makes the content what it was at `version`, as a new edit.
    @discardableResult
    public func revert(to version: String) async throws -> Receipt { try await raw.revert(version: version).value() }

    /// Creates the document `name` with this one's history.
    @discardableResult
    public func fork(_ name: String) async throws -> Receipt { try await raw.fork(name: name).value() }

    /// Brings in the edits of the fork `name`.
    @discardableResult
    public func merge(_ name: String) async throws -> Receipt { try await raw.merge(name: name).value() }
}

extension Space {
    /// Who changed what and when, newest first. `after` is the `place` of the last entry of the page before.
    public func log(since: Date? = nil, device: String? = nil, after: String? = nil, limit: Int = 100) async throws -> [LogEntry] {
        try await raw.log(since: since, device: device, after: after, limit: Int64(limit)).value()
    }

    /// The last entry of each device in the log.
    public func latest() async throws -> [LogEntry] { try await raw.latest().value() }

    /// The documents that hold all the words, the best first. With `pages`, `page/block` documents count as one.
    public func search(_ query: String, prefix: String = "", limit: Int = 50, pages: Bool = false) async throws -> [Hit] {
        try await raw.search(query: query, prefix: prefix, limit: Int64(limit), pages: pages).value()
    }

    /// Drops the search index. The next search makes it again.
    public func clearIndex() async throws { try await raw.clearIndex().value() }
}
