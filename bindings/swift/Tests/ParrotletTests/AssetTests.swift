import Foundation
import Parrotlet
import XCTest

final class AssetTests: NodeTestCase {
    func testAssetsFromBytesFilesAndStreamsReachTheOtherDevice() async throws {
        let (a, b) = try await paired()
        let (piece, file) = (Data(repeating: 7, count: 1_200_000), folder.appendingPathComponent("file"))
        try (piece + piece).write(to: file)
        let stream = AsyncStream<Data> { out in
            (0..<2).forEach { _ in out.yield(piece) }
            out.finish()
        }
        let hash = try await a.space().asset("bytes").add(piece + piece).hash
        check(try await a.space().asset("file").add(file: file).hash, hash)
        check(try await a.space().asset("stream").add(stream: stream).hash, hash)
        try await a.space().asset("file").remove()
        try await a.space().waitSynced()
        check(try await b.space().assets().map(\.name), ["bytes", "stream"])

        let asset = try b.space().asset("stream")
        var done: Int64 = 0
        try await asset.fetch { done = $0.done }
        check(try await asset.info().size, done)
        try await asset.save(to: folder.appendingPathComponent("copy"))
        check(try Data(contentsOf: folder.appendingPathComponent("copy")), piece + piece)
        check(try await asset.read(offset: 5, length: 2), Data([7, 7]))
        check(await failureKind { try await b.space().asset("file").read() }, "NoSuchAsset")
        check(await failureKind { try await asset.evict() }, "Invalid")
    }

    func testPresenceIsShownAndVanishesWithItsSender() async throws {
        let (a, b) = try await paired()
        let watch = try b.space().doc("d").watchPresence()
        check(try await watch.next(), [])
        try a.space().doc("d").setPresence("caret", 3)
        check(try await watch.next()?.map(\.value), [3])
        check(try await b.space().presence().map(\.device), [try await a.device().id])
        try await a.close()
        check(try await watch.next(), [])
    }
}
