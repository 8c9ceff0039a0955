import Foundation
import Parrotlet
import XCTest

extension Value {
    fileprivate func field<T: Decodable>(_ name: String) throws -> T { try XCTUnwrap(self[name]).decode() }

    fileprivate func items(_ name: String) -> [Value] {
        if case .array(let items) = self[name] { items } else { [] }
    }
}

/// The vectors count scalars, so each operation is its own transaction, on the text as it is by then.
private func play(_ operation: Value, on doc: Document) async throws -> Receipt {
    let (kind, fields) = try XCTUnwrap({ if case .object(let entries) = operation { entries.first } else { nil } }())
    let path = DocPath(segments: try fields.items("path").map { if case .int(let index) = $0 { .index(index) } else { .key(try $0.decode()) } })
    let text = (try? await doc.text(path)) ?? ""
    let units = { (scalars: Int) in text.unicodeScalars.prefix(scalars).map(UTF16.width).reduce(0, +) }
    return try await doc.edit { tx in
        switch kind {
        case "set": tx.set(path, try fields.field("value"))
        case "set_text": tx.setText(path, try fields.field("text"))
        case "delete": tx.delete(path)
        case "insert": tx.insert(path, at: try fields.field("index"), try fields.field("value"))
        case "append": tx.append(path, try fields.field("value"))
        case "move": tx.move(path, from: try fields.field("from"), to: try fields.field("to"))
        case "increment": tx.increment(path, by: try fields.field("by"))
        case "create_node": tx.createNode(path, parent: try? fields.field("parent") as String, data: try fields.field("data"))
        case "move_node": tx.moveNode(path, try fields.field("node"), parent: try? fields.field("parent") as String)
        case "splice":
            let (start, count): (Int, Int) = (try fields.field("position"), try fields.field("delete"))
            tx.splice(path, at: units(start), delete: units(start + count) - units(start), try fields.field("text"))
        default: XCTFail("unknown operation \(kind)")
        }
    }
}

final class VectorTests: NodeTestCase {
    func testEveryVectorGivesItsCanonicalJSONInEveryOrder() async throws {
        let vectors = URL(fileURLWithPath: #filePath).appendingPathComponent("../../../../../tests/vectors").standardized
        let files = try FileManager.default.contentsOfDirectory(at: vectors, includingPropertiesForKeys: nil)
        let cases = try files.filter { $0.pathExtension == "json" }.flatMap {
            Value.object(["all": try parseJson(json: String(contentsOf: $0, encoding: .utf8))]).items("all")
        }
        XCTAssertGreaterThanOrEqual(cases.count, 15)
        var spaces: [Space] = []
        for index in 0..<7 { spaces.append(try await open("replica\(index)").space()) }
        for vector in cases { try await run(vector, spaces) }
    }

    private func run(_ vector: Value, _ spaces: [Space]) async throws {
        let name: String = try vector.field("name")
        var (updates, nodes) = ([Data](), [(name: String, id: String)]())
        let withIds = { (json: String) in nodes.reduce(json) { $0.replacingOccurrences(of: "<\($1.name)>", with: $1.id) } }
        for step in vector.items("steps") {
            for receiver in step.items("to") {
                try await spaces[receiver.decode(Int.self)].doc(name).importLoro(spaces[step.field("from") as Int].doc(name).exportLoro())
            }
            guard step["edit"] != .none else { continue }
            let doc = try spaces[step.field("replica") as Int].doc(name)
            try await doc.edit { _ in }
            let before = try await doc.loroVector()
            var created: [String] = []
            for operation in step.items("edit") {
                created += try await play(parseJson(json: withIds(canonicalJson(value: operation))), on: doc).nodes
            }
            nodes += try zip(step.items("nodes"), created).map { (try $0.decode(), $1) }
            updates.append(try await doc.exportLoro(since: before))
        }
        let shuffled = updates.indices.sorted { $0 * 7 % 5 < $1 * 7 % 5 }.map { updates[$0] }
        // As bytes, since Swift takes strings for equal that are only equivalent.
        var results = Set<[UInt8]>()
        for (index, order) in [updates, updates.reversed(), shuffled, updates + updates].enumerated() {
            let fresh = try spaces[3 + index].doc(name)
            for update in order { try await fresh.importLoro(update) }
            results.insert(Array(try canonicalJson(value: await fresh.value()).utf8))
            if case .int(let count) = vector["conflicts"] { check(try await fresh.conflicts().count, Int(count)) }
        }
        let others: [Value] = vector.items("with_other_ids") + vector.items("or")
        let allowed = try ([XCTUnwrap(vector["expected"])] + others).map { Array(withIds(try $0.decode()).utf8) }
        XCTAssert(results.count == 1 && results.isSubset(of: allowed), "\(name): \(results.map { String(decoding: $0, as: UTF8.self) })")
    }
}
