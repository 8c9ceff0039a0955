import Foundation
import Parrotlet
import XCTest

final class UpkeepTests: NodeTestCase {
    func testABackupOpensAsItIsAndIsCheckedAndRepaired() async throws {
        let node = try await open("a")
        try await node.space().doc("note").setText("text")
        try await node.backup(to: folder.appendingPathComponent("copy"))
        let copy = try await open("copy")
        try FileManager.default.setAttributes([.posixPermissions: 0o755], ofItemAtPath: folder.path + "/copy/spaces")
        check(try await copy.repair().findings.map(\.part), ["permissions"])
        check(try await copy.doctor().findings, [])
        check(try await copy.space().doc("note").text(), "text")
    }
}
