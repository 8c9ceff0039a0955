import Foundation
import XCTest

@testable import Parrotlet

/// A network's DNS-SD, in memory.
private actor Board: Discovery {
    var services: Set<Advertisement> = []

    func advertise(_ advertisement: Advertisement) async throws {
        services.insert(advertisement)
        defer { services.remove(advertisement) }
        try await untilCancelled()
    }

    nonisolated func browse(_ service: String) -> AsyncThrowingStream<Service, any Error> {
        AsyncThrowingStream {
            try await Task.sleep(for: .milliseconds(10))
            let some = await self.services.filter { $0.service == service }.randomElement()
            return some.map { Service(name: $0.name, txt: $0.txt, peers: ["localhost:\($0.port)"]) } ?? Service(name: "none")
        }
    }
}

/// It refuses until the user has granted the permission.
private actor Guarded: Discovery {
    let board: Board
    var isPermitted = false

    init(_ board: Board) { self.board = board }

    func permit() { isPermitted = true }

    func advertise(_ advertisement: Advertisement) async throws {
        guard isPermitted else { throw Refusing.Denied() }
        try await board.advertise(advertisement)
    }

    nonisolated func browse(_ service: String) -> AsyncThrowingStream<Service, any Error> { board.browse(service) }
}

private struct Refusing: Discovery {
    struct Denied: Error {}

    func advertise(_ advertisement: Advertisement) async throws { throw Denied() }
    func browse(_ service: String) -> AsyncThrowingStream<Service, any Error> { AsyncThrowingStream { _ in } }
}

final class SyncTests: NodeTestCase {
    func testASequenceTellsOfAPeersEditsInUTF16UnitsAndItsLoopMayCallBackIn() async throws {
        let (a, b) = try await paired()
        let (theirs, doc) = (try a.space().doc("d"), try b.space().doc("d"))
        try await theirs.setText("😀a😁b")
        try await a.space().waitSynced()
        var seen: [String] = []
        for try await event in try await doc.watch(present: true) {
            seen.append(try await doc.at(event.version).text())
            if event.kind == .present {
                try await theirs.setText("😀ab")
                continue
            }
            check(event.changes, [Change(path: "text", kind: .text(steps: [.retain(count: 3, marks: [:]), .delete(count: 2)]))])
            check(event.local, false)
            break
        }
        check(seen, ["😀a😁b", "😀ab"])
        check(try await a.space().watchSync().first { $0.pending == 0 && $0.peers[0].inSync }?.peers[0].role, .writer)
    }

    func testCancellingATaskEndsItsWaitAndLosesNoEvent() async throws {
        let (a, b) = try await paired()
        try await b.close()
        let space = try a.space()
        let events = try await space.watch()
        let (waiting, watching) = (Task { try await space.waitSynced(timeout: .seconds(86_400)) }, Task { try await events.next() })
        check(await failureKind { try await space.waitSynced(timeout: .milliseconds(100)) }, "NobodyFound")
        waiting.cancel()
        watching.cancel()
        check(await failure { try await waiting.value } is CancellationError, true)
        check(try await watching.value, nil)
        try await space.doc("d").setText("text")
        check(try await events.next()?.doc, "d")
        try await a.close()
        check(try await events.next(), nil)
    }

    func testASuspendedNodeRefusesCallsAndWakesForABackgroundSync() async throws {
        let (a, b) = try await paired()
        try await b.suspend()
        check(await failureKind { try await b.spaces() }, "Suspended")
        try await a.space().doc("d").setText("news")
        check(try await b.syncNow(), [SyncOutcome(space: "default", reached: [try await a.device().id], failure: nil)])
        try await a.close()
        try await b.resume()
        check(try await b.space().doc("d").text(), "news")
    }

    func testPeersAreFoundThroughTheHostsDiscoveryAlsoAfterTheNetworkChanges() async throws {
        let (a, b, board) = (try await open("a"), try await open("b"), Board())
        let tasks = [a, b].map { node in Task { try await node.discover(with: board) } }
        try await b.networkChanged()
        try await b.join(a.space().invite().code)
        tasks[0].cancel()
        try await b.close()
        for task in tasks { try await task.value }
        check(await board.services, [])
        check(await failure { try await a.discover(with: Refusing()) } is Refusing.Denied, true)
    }

    func testANodeFollowsItsAppAndFindsPeersOnceThePermissionIsGranted() async throws {
        let (laptop, phone, board) = (try await open("laptop"), try await open("phone"), Board())
        let (foreground, scenes) = AsyncStream.makeStream(of: Bool.self)
        let (networkChanges, paths) = AsyncStream.makeStream(of: Void.self)
        let (failures, failed) = AsyncStream.makeStream(of: Bool.self)
        let discovery = Guarded(board)
        let discovering = Task { try await laptop.discover(with: board) }
        let following = Task {
            await phone.follow(foreground: foreground, networkChanges: networkChanges, discovery: discovery) {
                failed.yield($0 is Refusing.Denied)
            }
        }
        scenes.yield(true)
        check(await failures.first { _ in true }, true)
        await discovery.permit()
        try await phone.join(laptop.space().invite().code)

        let before = try await phone.advertisements().next()?.name
        paths.yield()
        _ = try await phone.advertisements().first { $0.name != before }

        scenes.yield(false)
        try await untilAsleep(phone)
        check(await board.services.count, 1)
        try await phone.space().doc("d").setText("from the background")
        try await phone.space().waitSynced()
        check(try await laptop.space().doc("d").text(), "from the background")
        try await untilAsleep(phone)

        try await phone.close()
        await following.value
        discovering.cancel()
    }

    private func untilAsleep(_ node: Node) async throws {
        for _ in 0..<6000 {
            if await failureKind({ try await node.reportPeer("", txt: [:], peers: []) }) == "Suspended" { return }
            try await Task.sleep(for: .milliseconds(10))
        }
        XCTFail("it is never suspended")
    }

    func testTheDuplicateOfTheSocketIsThereWhileTheNodeIsAwake() async throws {
        let node = try await open("a")
        check(close(try XCTUnwrap(node.duplicateSocket())), 0)
        try await node.suspendWhenIdle()
        check(try node.duplicateSocket(), nil)
    }

    func testATextRecordIsReadBackAndADamagedOneIsNoCrash() {
        check(TextRecord.encode(["id": "a=b"]), [6] + Array("id=a=b".utf8))
        check(TextRecord.decode(TextRecord.encode(["id": "a=b", "invites": ""])), ["id": "a=b", "invites": ""])
        check(TextRecord.decode([0, 1, 120, 200, 97, 61]), ["a": ""])
    }

    func testTheHostCanKeepTheKeyAndTakeTheLogs() async throws {
        let (a, records) = (try await open("a", deviceKey: Data(repeating: 7, count: 32)), try logs())
        try await open("b").join(a.space().invite().link)
        check(try await records.first { $0.text.contains("a device joined") }?.level, .info)
        try await a.close()
        check(FileManager.default.fileExists(atPath: folder.appendingPathComponent("a/device.key").path), false)
        check(await failureKind { try await open("a", deviceKey: Data(count: 32)) }, "Invalid")
    }
}
