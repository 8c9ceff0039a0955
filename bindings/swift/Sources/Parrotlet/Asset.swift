import Foundation

/// A named file, stored and sent by its hash. A write returns once it is on disk.
public struct Asset: Sendable {
    let raw: RawAsset
    public let name: String

    init(_ raw: RawAsset) throws { (self.raw, name) = (raw, try raw.name()) }

    /// Its hash and size, and whether its content is here.
    public func info() async throws -> AssetInfo { try await raw.info().value() }

    /// Adds the asset, or replaces its content.
    @discardableResult
    public func add(_ data: Data) async throws -> AssetInfo { try await raw.add(bytes: data).value() }

    /// Adds the asset with this content, or replaces its content.
    @discardableResult
    public func add(file: URL) async throws -> AssetInfo { try await raw.addFile(file: file.path).value() }

    /// Adds the asset with this content, or replaces its content.
    @discardableResult
    public func add<Stream: AsyncSequence & Sendable>(stream: Stream) async throws -> AssetInfo where Stream.Element == Data {
        let writer = try raw.writer()
        for try await piece in stream { try await writer.write(bytes: piece).value() }
        // Many sequences just end when their task is cancelled.
        try Task.checkCancellation()
        return try await writer.finish().value()
    }

    /// The content, or a range of it. It throws `NotHere` until the content has come.
    public func read(offset: Int64 = 0, length: Int? = nil) async throws -> Data {
        try await raw.read(offset: offset, length: length.map(Int64.init)).value()
    }

    /// Writes the content to a file, which appears whole or not at all.
    public func save(to file: URL) async throws { try await raw.save(file: file.path).value() }

    /// Removes it on every device. An asset has no history, so this cannot be undone.
    public func remove() async throws { try await raw.remove().value() }

    /// Gives it another name on every device. This handle keeps the old name.
    public func rename(to name: String) async throws { try await raw.rename(to: name).value() }

    /// Waits until the content is here, and tells `progress` of the bytes that have come.
    public func fetch(isolation: isolated (any Actor)? = #isolation, progress: (SyncProgress) -> Void = { _ in }) async throws {
        var known: SyncProgress?
        while known.map({ $0.done < $0.total }) ?? true {
            known = try await raw.fetchProgress(known: known).value()
            known.map(progress)
        }
    }

    /// With `assetsOnDemand`, drops this device's copy of content that another is known to hold.
    public func evict() async throws { try await raw.evict().value() }
}

extension Space {
    /// A handle on an asset, which comes into being when content is added.
    public func asset(_ name: String) throws -> Asset { try Asset(raw.asset(name: name)) }

    /// The assets whose names start with `prefix`, in order.
    public func assets(_ prefix: String = "", after: String? = nil, limit: Int = .max) async throws -> [AssetInfo] {
        try await raw.assets(prefix: prefix, after: after, limit: Int64(limit)).value()
    }
}
