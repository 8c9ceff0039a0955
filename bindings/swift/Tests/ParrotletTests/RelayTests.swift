import Foundation
import Parrotlet
import XCTest

final class RelayTests: NodeTestCase {
    func testTwoNodesPairAndSyncThroughAFolder() async throws {
        let node = try await open("a")
        let other = try await open("b")
        let shared = folder.appendingPathComponent("shared")
        try await node.space().doc("note").setText("one")
        check(try await node.space().addRelay(shared.path).url, shared.path)
        let link = try await node.space().inviteByRelay(role: .writer).link
        try await node.suspend()
        check(try await other.join(link, timeout: .zero, relayFolder: shared).waiting, true)
        check(try await other.joining(), ["default"])
        try await node.resume()
        check(try await node.syncNow().map(\.relays), [[shared.path]])
        try await other.space().waitSynced()

        check(try await other.space().doc("note").text(), "one")
        check(try await other.space().log().map(\.signature), ["valid"])
        check(try await other.space().relays().map(\.problems), [[]])
        try await other.space().removeRelay(shared.path)
        check(try await other.space().relays(), [])
    }
}
