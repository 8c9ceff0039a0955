import Parrotlet
import XCTest

final class HistoryTests: NodeTestCase {
    func testUndoHistoryBranchesAndSearch() async throws {
        let space = try await open("a").space()
        let note = try space.doc("note")
        let first = try await note.setText("😀 tea").version
        for text in ["😀 tea a", "😀 tea and milk"] { try await note.setText(text, label: "Typing", group: "1") }
        check(try await note.undoStack().undo.map(\.label), ["Typing"])
        try await note.undo()
        check(try await note.text(), "😀 tea")
        try await note.redo()
        check(await failureKind { try await note.redo() }, "NothingToRedo")

        check(try await note.diff(since: first).map(\.after), ["😀 tea and milk"])
        check(try await note.log().last?.version, first)
        check(try await space.log(limit: 1), try await space.latest())
        check(try await note.version(at: note.log()[0].time), try await note.version())

        try await note.fork("draft")
        try await space.doc("draft").setText("😀 tea and milk!")
        try await note.merge("draft")
        check(try await note.text(), "😀 tea and milk!")
        try await note.revert(to: first)
        try await space.clearIndex()
        check(try await space.search("MILK").flatMap(\.matches), [Match(doc: "draft", path: "text", start: 11, end: 15)])
    }
}
