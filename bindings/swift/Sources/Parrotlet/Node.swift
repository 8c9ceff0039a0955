import Foundation

/// A device: one data folder, open. It closes with its last handle, or at ``close()``.
///
/// Cancelling a task ends its wait; a write that was submitted goes on.
public struct Node: Sendable {
    let raw: RawNode

    /// Opens a data folder, creating it if need be. If a daemon or another program owns it, this attaches to that.
    ///
    /// What is left `nil` comes from the folder's `config.toml`, or is the default.
    ///
    /// - Parameters:
    ///   - mdns: Whether to find devices, and be found, by multicast. It is off on iOS, where ``Bonjour`` does that.
    ///   - listen: `IP:PORT`. By default all addresses, on UDP port 7727 if that is free.
    ///   - peers: `HOST:PORT` of devices to dial.
    ///   - interfaces: Limits mDNS to these.
    ///   - online: If false, the network opens only at the first invitation, join or wait for sync.
    ///   - deviceKey: 32 random bytes that the app keeps, instead of a key file in the folder.
    ///   - witnessDir: A private folder that no backup reaches. By default the temporary one.
    ///   - localSocket: Whether other processes can attach. They can by default, except on iOS.
    ///   - cacheIdle: How long an unused document stays in memory. Zero keeps it.
    ///   - redial: The least time between tries of an absent member, which by default is probed every 12 s.
    ///   - undoDepth: How many steps of each document can be undone: 1,000 by default.
    ///   - assetsOnDemand: Fetches an asset's content only when ``Asset/fetch(isolation:progress:)`` asks for it.
    public static func open(
        _ dir: URL, mdns: Bool? = nil, listen: String? = nil, peers: [String] = [], readOnly: Bool = false,
        interfaces: [String] = [], online: Bool = true, deviceName: String? = nil, deviceKey: Data? = nil,
        witnessDir: URL? = nil, localSocket: Bool? = nil, cacheDocuments: Int? = nil, cacheBytes: Int? = nil,
        cacheIdle: Duration? = nil, redial: Duration? = nil, undoDepth: Int? = nil, assetsOnDemand: Bool? = nil
    ) async throws -> Node {
        let options = RawOptions(
            dir: dir.path, utf16: true, online: online, readOnly: readOnly, mdns: mdns, listen: listen, peers: peers,
            interfaces: interfaces, deviceName: deviceName, deviceKey: deviceKey, witnessDir: witnessDir?.path,
            localSocket: localSocket, cacheDocuments: cacheDocuments.map(Int64.init),
            cacheBytes: cacheBytes.map(Int64.init), cacheIdle: cacheIdle?.inSeconds, redial: redial?.inSeconds,
            assetsOnDemand: assetsOnDemand,
            undoDepth: undoDepth.map(Int64.init))
        return Node(raw: try await openRawNode(options: options).value())
    }

    /// A handle on a space, which comes into being at its first write or invitation.
    public func space(_ name: String = "default") throws -> Space { try Space(raw.space(name: name)) }

    /// The names of the spaces that this device has.
    public func spaces() async throws -> [String] { try await raw.spaces().value() }

    /// The spaces that this device has asked to join through a relay, and is no member of yet.
    public func joining() async throws -> [String] { try await raw.joining().value() }

    /// This device's id and name.
    public func device() async throws -> Device { try await raw.device().value() }

    /// Names this device, in all its spaces and in those that it joins later.
    public func rename(_ name: String) async throws { try await raw.rename(name: name).value() }

    /// This device, its spaces, and how it stands with each peer.
    public func status() async throws -> Status { try await raw.status().value() }

    /// Looks for damage in all that is stored, and with `peers` compares content with them.
    public func doctor(peers: Bool = true) async throws -> Diagnosis { try await raw.doctor(peers: peers).value() }

    /// Like ``doctor(peers:)``, and repairs what it finds. Damaged data is set aside and never deleted.
    public func repair(peers: Bool = true) async throws -> Diagnosis { try await raw.repair(peers: peers).value() }

    /// Copies the data folder to a new one, which opens as it is. Writes go on meanwhile.
    public func backup(to folder: URL) async throws { try await raw.backup(folder: folder.path).value() }

    /// Opens the network unless it is open, and returns the addresses at which peers reach this device.
    @discardableResult
    public func listen() async throws -> [String] { try await raw.listen().value() }

    /// Waits until a daemon owns the folder.
    public func waitDaemon() async throws { try await raw.waitDaemon().value() }

    /// Joins the space that `code`, or an invitation's link, is for. Its documents follow afterwards.
    ///
    /// If a space of that name holds data here, give another `name`, or `merge` its documents in.
    ///
    /// Through a relay, the result is `waiting` if the inviter has not answered in time. A later sync completes it.
    /// `relayFolder` is where this device has a relay's folder, if not where the inviter has.
    @discardableResult
    public func join(
        _ code: String, peers: [String] = [], name: String? = nil, merge: Bool = false, timeout: Duration = .seconds(30),
        relayFolder: URL? = nil
    ) async throws -> Joined {
        try await raw.join(
            code: code, peers: peers, name: name, merge: merge, timeout: timeout.inSeconds, relayFolder: relayFolder?.path
        ).value()
    }

    /// Finishes writes, and releases all sockets and locks. Until ``resume()``, calls throw `Suspended`, and watches wait.
    public func suspend() async throws { try await raw.pause().result() }

    /// Until ``resume()``, the node is suspended whenever no call is under way. A call wakes it.
    public func suspendWhenIdle() async throws { try await raw.pauseWhenIdle().result() }

    /// A new descriptor of the node's UDP socket, by which to tie it to one network. The caller must close it.
    public func duplicateSocket() throws -> Int32? { try raw.duplicateSocket() }

    /// Opens the folder and the network again, and keeps them open.
    public func resume() async throws { try await raw.resume().value() }

    /// Rebuilds the socket and discovery, and dials all members.
    public func networkChanged() async throws { try await raw.networkChanged().value() }

    /// Syncs all spaces for at most `timeout`, waking a suspended node for that long.
    @discardableResult
    public func syncNow(timeout: Duration = .seconds(20)) async throws -> [SyncOutcome] {
        try await raw.syncNow(timeout: timeout.inSeconds).value()
    }

    /// What to advertise, now and whenever it changes. ``discover(with:)`` uses this.
    public func advertisements() throws -> Updates<Advertisement> {
        let source = try raw.advertisements()
        return Updates { try await source.next().value() }
    }

    /// Reports a service that the host has found, or with no `peers` that it has gone.
    public func reportPeer(_ name: String, txt: [String: String], peers: [String]) async throws {
        try await raw.reportPeer(name: name, txt: txt, addresses: peers).value()
    }

    /// Finishes writes and frees the folder, even if the task is cancelled. Later calls throw `Closed`.
    public func close() async throws { try await raw.shutdown().result() }
}
