import Foundation
import Parrotlet
import XCTest

private struct Item: Codable, Equatable {
    var name: String
    var count: Int64
    var note: String?
    var photo: Data
}

final class DocumentTests: NodeTestCase {
    func testSubmittedEditsApplyInOrderAndEachTellsItsOutcome() async throws {
        let doc = try await open("a").space().doc("typed")
        let typed = try (0..<200).map { at in try doc.submit { $0.splice("text", at: at, delete: 0, "\(at % 10)") } }
        let refused = try doc.submit { $0.splice("text", at: 999, delete: 0, "x") }
        guard case .failure(ParrotletError.OutOfRange) = await refused.result else { return XCTFail("it was not refused") }
        check(try await doc.at(typed[2].value.version).text(), "012")
        check(try await doc.text(), String(repeating: "0123456789", count: 20))
    }

    func testValuesAreLiteralsOrCodableEmbeddedOrAttached() async throws {
        for (index, node) in [try await open("a"), try await open("a")].enumerated() {
            let (doc, item) = (try node.space().doc("d\(index)"), Item(name: "milk", count: .max, photo: Data([0, 255])))
            try await doc.edit { tx in
                tx.set("meta", ["title": "Groceries", "none": nil, "half": 0.5, "gone": true])
                tx.delete("meta/gone")
                tx.increment("meta/views", by: 2)
                try tx.append("items", encoding: item)
                tx.insert("items", at: 0, [1, "two"])
                tx.move("items", from: 0, to: 1)
                try tx.set(["raw", "a/b"], encoding: item.photo)
            }
            check(try await doc.value("meta"), ["title": "Groceries", "none": nil, "half": 0.5, "views": 2.0])
            check(try await doc.value(["items", 0], as: Item.self), item)
            check(try await doc.value()["items"]?[1]?[1], "two")
            check(try await doc.value(["raw", "a/b"]), .bytes(item.photo))
            check(try await doc.value(["raw", "a/b"], as: Data.self), item.photo)
        }
        let value: Value = ["a": [1, 2.5, nil, true, "x"]]
        check(try JSONDecoder().decode(Value.self, from: JSONEncoder().encode(value)), value)
    }

    func testErrorsAreTypedAndCarryTheirFields() async throws {
        let node = try await open("a")
        let doc = try node.space().doc("d")
        let error = await failure {
            try await doc.edit { tx in
                tx.append("list", 1)
                tx.insert("list", at: 5, 1)
            }
        }
        let summary = "operation 1: position 5 is out of range in \"list\", whose length is 1"
        check(error as? ParrotletError, .OutOfRange(operation: 1, path: "list", index: 5, length: 1, summary: summary))
        check(error.map { "\($0)" }, summary)
        check(error?.localizedDescription, summary)
        check(await failureKind { try await doc.text() }, "NoSuchDocument")
        check(await failureKind { try await doc.importLoro(Data()) }, "EmptyBlob")
        check(await failure { try await doc.importLoro(Data()) }?.localizedDescription, "the Loro blob is empty")
        check(await failureKind { try await doc.edit { $0.splice("text", at: -1) } }, "Invalid")
        check(await failureKind { try await open("a", readOnly: true).space().doc("d").setText("no") }, "ReadOnly")
        try await node.close()
        check(await failureKind { try await doc.text() }, "Closed")
    }

    func testPositionsCountUTF16Units() async throws {
        let (doc, text) = (try await open("a").space().doc("d"), "😀a😁b")
        let base = try await doc.setText(text).version
        let cursor = try await doc.cursor("text", at: (text as NSString).range(of: "b").location)
        try await doc.edit { tx in
            tx.splice("text", at: 3, delete: 2)
            tx.mark("text", 0..<3, "link", "x")
            tx.unmark("text", 2..<3, "link")
        }
        try await doc.edit(base: base) { $0.splice("text", at: text.utf16.count, "!") }
        check(try await doc.delta(), [TextRun(text: "😀", marks: ["link": "x"]), TextRun(text: "ab!", marks: [:])])
        check(try await doc.locate(cursor), Location(path: "text", position: 3, deleted: false))
        check(try await doc.at(base).text(), text)
        check(await failureKind { try await doc.edit { $0.splice("text", at: 1, "x") } }, "BadOperation")
    }

    func testARetryIsHarmlessAndADocumentIsDeletedRestoredExportedAndPurged() async throws {
        let space = try await open("a").space()
        let (doc, copy, out) = (try space.doc("notes/d"), try space.doc("copy"), folder.appendingPathComponent("out"))
        check(try await doc.setText("one", txId: "first"), try await doc.setText("two", txId: "first"))
        try await doc.delete()
        check([try await space.list(), try await space.list("notes/", deleted: true)], [[], ["notes/d"]])
        try await doc.restore()
        check([try await space.exportFolder(out).exported, try await space.importFolder(out).unchanged], [1, 1])
        try await copy.importLoro(doc.exportLoro(), searchText: "words")
        check([try await copy.searchText(), try await copy.text()], ["words", "one"])
        try await doc.purge()
        check(try await space.stats().documents, 1)
        check(try await space.queue().count, Int(try await space.stats().pending))
    }
}
