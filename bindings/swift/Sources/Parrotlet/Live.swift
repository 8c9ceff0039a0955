// State for a screen.

import Observation

/// What a screen shows. It is kept current for as long as something holds it.
@available(iOS 17, macOS 14, *)
@MainActor @Observable
public final class Live<Content> {
    /// The last that could be read. It is `nil` at first, and while a document has nothing at the path.
    public private(set) var value: Content?
    /// Why it is out of date. After a value that does not fit its type, the next one that does clears this.
    public private(set) var error: (any Error)?
    public private(set) var isLoading = true

    @ObservationIgnored private var following: Task<Void, Never>?

    fileprivate init<Source: Sendable>(_ start: @escaping () throws -> Updates<Source>, read: @escaping (Source) throws -> Content?) {
        following = Task { [weak self] in
            do {
                for try await source in try start() { self?.show { try read(source) } }
            } catch {
                self?.show { throw error }
            }
        }
    }

    deinit { following?.cancel() }

    private func show(_ read: () throws -> Content?) {
        do {
            value = try read()
            error = nil
        } catch {
            self.error = error
        }
        isLoading = false
    }
}

@available(iOS 17, macOS 14, *)
extension Document {
    /// The value at `path`.
    @MainActor
    public func live<T: Decodable>(_ path: DocPath = "", as type: T.Type) -> Live<T> {
        Live { try watchValue(path) } read: { $0 == .null ? nil : try ValueDecoder($0, at: path).decode(type) }
    }
}

@available(iOS 17, macOS 14, *)
extension Space {
    /// A query's rows, each decoded by its columns' names.
    @MainActor
    public func liveQuery<Row: Decodable>(_ sql: String, _ parameters: [Value] = [], as type: Row.Type) -> Live<[Row]> {
        Live { try watchQuery(sql, parameters) } read: { try decodeRows($0, as: type) }
    }

    /// The sync state, as state for a screen.
    @MainActor
    public func liveSync() -> Live<SyncState> { Live { try watchSync() } read: { $0 } }
}

#if os(Linux) && compiler(<6.3)
    /// These toolchains' Observation library calls `swift::threading::fatal`, which their runtime does not export. No program
    /// that uses it would link without this.
    @_silgen_name("_ZN5swift9threading5fatalEPKcz")
    @usableFromInline
    func threadingHasFailed() -> Never { fatalError("a lock of Observation has failed") }
#endif
