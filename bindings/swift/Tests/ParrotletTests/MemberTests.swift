import Parrotlet
import XCTest

final class MemberTests: NodeTestCase {
    func testMembersAreNamedGivenRolesRevokedAndLeave() async throws {
        let (a, b) = try await paired()
        try await b.rename("tablet")
        try await b.space().waitSynced()
        check(try await a.space().setRole("tablet", .reader).role, .reader)
        try await a.space().renameDevice(a.device().id, to: "desk")
        check(try await a.space().devices().map(\.name).sorted(), ["desk", "tablet"])
        check(await failureKind { try await a.space().leave() }, "LastAdmin")
        try await a.space().revoke("tablet")
        check(await failureKind { try await b.space().waitSynced() }, "NotMember")
        let left = try await b.space().leave()
        check(try await b.status().left, [left.keptAs])
    }
}
