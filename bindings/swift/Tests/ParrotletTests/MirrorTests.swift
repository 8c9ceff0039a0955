import Foundation
import Parrotlet
import XCTest

final class MirrorTests: NodeTestCase {
    func testAMirrorFollowsBothWaysAndHoldsBackAnEmptiedFolder() async throws {
        let space = try await paired().0.space()
        let notes = folder.appendingPathComponent("notes")
        let files = ["a.md", "b.md"].map { notes.appendingPathComponent($0) }
        try await space.doc("notes/a.md").setText("one")
        check(try await space.addMirror(notes, prefix: "notes").prefix, "notes/")
        check(try Data(contentsOf: files[0]), Data("one".utf8))

        try Data("two".utf8).write(to: files[1])
        try await space.waitSynced()
        check(try await space.doc("notes/b.md").text(), "two")

        try files.forEach(FileManager.default.removeItem)
        try await space.waitSynced()
        check(try await space.mirrors().map { $0.paused != nil }, [true])
        check(try await space.resumeMirror(notes).paused, nil)
        check(try await space.list(), [])
        try await space.removeMirror(notes)
        check(try await space.mirrors(), [])
    }
}
