// Discovery by the system. `Bonjour` only makes the system's calls, so that the logic is here, where it can be tested.

import Foundation

/// A DNS-SD service on the network.
public struct Service: Sendable, Equatable {
    public var name: String
    public var txt: [String: String]
    /// Its `HOST:PORT`s, which are none once it has gone.
    public var peers: [String]

    public init(name: String, txt: [String: String] = [:], peers: [String] = []) {
        (self.name, self.txt, self.peers) = (name, txt, peers)
    }
}

/// The system's own DNS-SD.
public protocol Discovery: Sendable {
    /// Keeps the service registered until the task is cancelled.
    func advertise(_ advertisement: Advertisement) async throws
    /// The services of this type as they come, change and go.
    func browse(_ service: String) -> AsyncThrowingStream<Service, any Error>
}

extension Node {
    /// Finds peers through `discovery`, until the task is cancelled or the node closes. Open the node with `mdns: false`.
    public func discover(with discovery: some Discovery) async throws {
        try await withThrowingTaskGroup(of: Void.self) { group in
            group.addTask { try await whileLatest(by: { $0 }, discovery.advertise) }
            group.addTask {
                try await whileLatest(by: \.name) { advertisement in
                    for try await found in discovery.browse(advertisement.service) {
                        // The node may be suspended or closed at any moment, and then has no use for it.
                        try? await reportPeer(found.name, txt: found.txt, peers: found.peers)
                    }
                }
            }
            // The first to fail ends the other.
            for try await _ in group {}
        }
    }

    /// Runs `action` on the advertisement, and afresh whenever its `key` changes.
    private func whileLatest(
        by key: @escaping @Sendable (Advertisement) -> some Equatable,
        _ action: @escaping @Sendable (Advertisement) async throws -> Void
    ) async throws {
        let changes = try advertisements()
        var next = try await changes.next()
        while let current = next {
            next = try await withThrowingTaskGroup(of: Advertisement?.self) { group in
                group.addTask {
                    try await action(current)
                    try await untilCancelled()
                    return nil
                }
                group.addTask { try await changes.first { key($0) != key(current) } }
                defer { group.cancelAll() }
                do {
                    return try await group.next() ?? nil
                } catch is CancellationError {
                    return nil
                }
            }
        }
    }
}

func untilCancelled() async throws {
    while true { try await Task.sleep(for: .seconds(3600)) }
}

/// A TXT record is `key=value` strings, each behind a byte that gives its length.
enum TextRecord {
    static func encode(_ entries: [String: String]) -> [UInt8] {
        entries.sorted { $0.key < $1.key }.flatMap { key, value in
            let bytes = Array("\(key)=\(value)".utf8.prefix(255))
            return [UInt8(bytes.count)] + bytes
        }
    }

    static func decode(_ record: [UInt8]) -> [String: String] {
        var (rest, entries) = (record[...], [String: String]())
        while let length = rest.popFirst() {
            let parts = rest.prefix(Int(length)).split(separator: UInt8(ascii: "="), maxSplits: 1, omittingEmptySubsequences: false)
            if parts.count == 2 { entries[String(decoding: parts[0], as: UTF8.self)] = String(decoding: parts[1], as: UTF8.self) }
            rest = rest.dropFirst(Int(length))
        }
        return entries
    }
}
