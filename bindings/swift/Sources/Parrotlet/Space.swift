import Foundation

/// Documents and members that sync together. It comes into being at its first write or invitation.
public struct Space: Sendable {
    let raw: RawSpace
    public let name: String

    init(_ raw: RawSpace) throws { (self.raw, name) = (raw, try raw.name()) }

    /// A handle on a document, which comes into being at its first write.
    public func doc(_ name: String) throws -> Document { try Document(raw.doc(name: name)) }

    /// The names that start with `prefix`, in order. `limit` and `after` give them in pages.
    public func list(_ prefix: String = "", after: String? = nil, limit: Int = .max, deleted: Bool = false) async throws -> [String] {
        try await raw.list(prefix: prefix, after: after, limit: Int64(limit), deleted: deleted).value()
    }

    /// The numbers of documents, assets, unsent operations and conflicts, and the checksum.
    public func stats() async throws -> SpaceStats { try await raw.stats().value() }

    /// An event for each change to a document whose name starts with `prefix`, from when this returns.
    ///
    /// - Parameters:
    ///   - present: Starts with an event for each document that is there.
    ///   - updates: Events carry Loro bytes.
    ///   - backlog: A consumer that falls further behind than this gets an event of the kind `lagged`.
    public func watch(
        _ prefix: String = "", present: Bool = false, updates: Bool = false, backlog: Int = 1000
    ) async throws -> Updates<Event> {
        Updates(try await raw.watch(prefix: prefix, present: present, updates: updates, backlog: Int64(backlog)).value())
    }

    /// The peers, the numbers of unsent operations, and a first sync's progress.
    public func syncState() async throws -> SyncState { try await raw.syncState().value() }

    /// The present sync state, and then the latest whenever it has changed.
    public func watchSync() throws -> Updates<SyncState> {
        let states = try raw.syncStates()
        return Updates { try await states.next().value() }
    }

    /// Waits until this device and the members it reaches hold each other's changes, and returns their ids.
    ///
    /// After `timeout` it throws `NobodyFound` or `NotSynced`.
    @discardableResult
    public func waitSynced(timeout: Duration = .seconds(30), peers: [String] = [], device: String? = nil) async throws -> [String] {
        try await raw.waitSynced(timeout: timeout.inSeconds, peers: peers, device: device).value()
    }

    /// Opens an invitation whose code works once.
    public func invite(role: Role = .admin, expires: Duration = .seconds(600)) async throws -> Invitation {
        try await raw.invite(role: role, expires: expires.inSeconds).value()
    }

    /// Opens an invitation whose `link` works once, through a relay. The link holds a bucket's credentials.
    public func inviteByRelay(role: Role = .admin, expires: Duration = .seconds(24 * 60 * 60)) async throws -> Invitation {
        try await raw.inviteByRelay(role: role, expires: expires.inSeconds).value()
    }

    /// Waits for the device that uses `code`, and throws once the code can no longer be used.
    @discardableResult
    public func waitJoined(_ code: String) async throws -> Member { try await raw.waitJoined(code: code).value() }

    /// Ends an invitation, so that its code no longer works.
    public func cancelInvitation(_ code: String) async throws { try await raw.cancelInvitation(code: code).value() }

    /// The members, this device among them.
    public func devices() async throws -> [Member] { try await raw.devices().value() }

    /// For an admin. `device` is a name, an id or the start of an id.
    @discardableResult
    public func setRole(_ device: String, _ role: Role) async throws -> Member {
        try await raw.setRole(device: device, role: role).value()
    }

    /// For an admin: puts a device out. Each member cuts it off as soon as that member has heard.
    @discardableResult
    public func revoke(_ device: String) async throws -> Member { try await raw.revoke(device: device).value() }

    /// Names a member. Only an admin can rename another device.
    @discardableResult
    public func renameDevice(_ device: String, to name: String) async throws -> Member {
        try await raw.renameDevice(device: device, name: name).value()
    }

    /// Takes this device out of the space. Its documents are kept under another name.
    @discardableResult
    public func leave() async throws -> Left { try await raw.leave().value() }

    /// The pending and the failed operations, oldest first.
    public func queue(after: Int64 = 0, limit: Int = .max) async throws -> [QueuedOp] {
        try await raw.queue(after: after, limit: Int64(limit)).value()
    }

    /// The Loro bytes that were set aside when the operation `op` failed.
    public func exportFailed(_ op: Int64) async throws -> Data { try await raw.exportFailed(op: op).value() }

    /// Applies what one failed operation, or all, had written as a new edit. Returns how many it settled.
    @discardableResult
    public func retry(_ op: Int64? = nil) async throws -> Int { Int(try await raw.retry(op: op).value()) }

    /// Drops one failed operation, or all. Returns how many it dropped.
    @discardableResult
    public func discard(_ op: Int64? = nil) async throws -> Int { Int(try await raw.discard(op: op).value()) }

    /// Syncs this space through a folder, or a bucket at `s3://BUCKET/PREFIX`, which can read none of it.
    ///
    /// A bucket and its credentials reach the other members. It does nothing if that relay is there.
    @discardableResult
    public func addRelay(
        _ url: String, endpoint: String? = nil, region: String? = nil, accessKey: String? = nil, secretKey: String? = nil
    ) async throws -> RelayStatus {
        try await raw.addRelay(url: url, endpoint: endpoint, region: region, accessKey: accessKey, secretKey: secretKey).value()
    }

    /// How each relay stood when this device last went there.
    public func relays() async throws -> [RelayStatus] { try await raw.relays().value() }

    /// Stops using a relay, and for a bucket has every member do so. What is there stays.
    public func removeRelay(_ url: String) async throws { try await raw.removeRelay(which: url).value() }

    /// Keeps `folder` and this space in step from now on, and returns after the first pass.
    ///
    /// The folder holds only the names under `prefix`. `encoding` is for the text files that are not Unicode.
    @discardableResult
    public func addMirror(_ folder: URL, prefix: String = "", encoding: String? = nil) async throws -> MirrorStatus {
        try await raw.addMirror(folder: folder.path, prefix: prefix, encoding: encoding).value()
    }

    /// Each folder that is kept in step with this space, and how it stands.
    public func mirrors() async throws -> [MirrorStatus] { try await raw.mirrors().value() }

    /// Stops keeping `folder` in step. Its files and their documents all stay.
    public func removeMirror(_ folder: URL) async throws { try await raw.removeMirror(folder: folder.path).value() }

    /// Confirms the deletions that have paused a mirror, which then travel.
    @discardableResult
    public func resumeMirror(_ folder: URL) async throws -> MirrorStatus { try await raw.resumeMirror(folder: folder.path).value() }

    /// Makes one document for each text file. `encoding` is for the files that are not Unicode.
    public func importFolder(_ folder: URL, encoding: String? = nil) async throws -> ImportReport {
        try await raw.importFolder(folder: folder.path, encoding: encoding).value()
    }

    /// Writes a file for each document, as it is or as it was at `time`.
    public func exportFolder(_ folder: URL, at time: Date? = nil) async throws -> ExportReport {
        try await raw.exportFolder(folder: folder.path, at: time).value()
    }
}
