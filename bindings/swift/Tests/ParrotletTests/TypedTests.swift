import Foundation
import Parrotlet
import XCTest

struct Step: Codable, Equatable {
    var title: String
    var done: Bool?
}

private struct Plan: Codable, Equatable {
    var title: String
    var due: Date?
    var steps: [Step]?
    var byPerson: [String: Step]?
}

private enum Shape: Codable, Equatable {
    case dot
    case circle(radius: Float)
}

private struct Everything: Codable, Equatable {
    enum Priority: String, Codable { case low, high }

    var id = UUID()
    var count = Int64.max
    var small: UInt8? = 7
    var price = Decimal(string: "19.99")
    var link = URL(string: "parrotlet://join/x")
    var born = Date(timeIntervalSince1970: -310_521_599.75)
    var priority = Priority.high
    var shape = Shape.dot
    var byNumber: [Int: [String?]] = [1: ["a", nil]]
    var photo = Data([0, 255])
    var rest: Value = ["a": [1.5, true]]
}

final class TypedTests: NodeTestCase {
    func testAnOlderVersionWritesBackWithoutLosingTheFieldsOfANewer() async throws {
        let doc = try await open("a").space().doc("tasks/1")
        let steps: Value = [["title": "Pack", "minutes": 30], ["title": "Drive", "minutes": 5]]
        try await doc.edit { $0.set("task", ["title": "Move", "colour": "red", "steps": steps, "byPerson": ["ann": ["title": "Keys"]]]) }
        var plan = try await doc.value("task", as: Plan.self)
        plan.due = Date(timeIntervalSince1970: 1_798_855_445.12)
        plan.steps = [Step(title: "Drive", done: true)]
        plan.byPerson = [:]
        try await doc.edit { try $0.set("task", encoding: plan) }
        check(
            try await doc.value("task"),
            [
                "title": "Move", "colour": "red", "due": "2027-01-02T02:04:05.120000Z", "byPerson": [:],
                "steps": [["title": "Drive", "minutes": 5, "done": true]],
            ])
        try await doc.edit { try $0.set("task", encoding: Plan(title: "Move")) }
        check(try await doc.value("task"), ["title": "Move", "colour": "red"])
    }

    func testADateIsReadWithAnyOffsetAndAsTheFirstReleaseWroteIt() throws {
        let spellings: [Value] = ["2027-01-02T02:04:05.5Z", "2027-01-02T03:04:05.500000+01:00", 820_548_245.5]
        for spelling in spellings { check(try spelling.decode(Date.self), Date(timeIntervalSince1970: 1_798_855_445.5)) }
        check(try Value.string("2027-01-02T02:04:05Z").decode(Date.self), Date(timeIntervalSince1970: 1_798_855_445))
    }

    func testTheUsualTypesComeBackAsTheyWentInADocumentAndInARow() async throws {
        struct Row: Decodable, Equatable {
            var all: Everything
            var high: Bool
        }
        let space = try await open("a").space()
        var all = Everything()
        for shape in [Shape.dot, .circle(radius: 0.1)] {
            all.shape = shape
            try await space.doc("d").edit { try $0.set("all", encoding: all) }
            check(try await space.doc("d").value("all", as: Everything.self), all)
        }
        let sql = #"select value -> '$.all' as "all", value ->> '$.all.priority' = 'high' as high from docs"#
        check(try await space.prepareQuery(sql).reduce(into: []) { $0.append($1.done) }, [0, 1])
        check(try await space.query(sql, as: Row.self), [Row(all: all, high: true)])
    }

    func testWhatDoesNotFitIsNamedByItsPath() async throws {
        let doc = try await open("a").space().doc("d")
        let misfits: [String: Value] = [
            "task/steps/1/done": ["title": "a", "steps": [["title": "b"], ["title": "c", "done": 1]]],
            "task/byPerson/ann/title": ["title": "a", "byPerson": ["ann": [:]]],
            "task/due": ["title": "a", "due": "tomorrow"],
        ]
        for (path, stored) in misfits {
            try await doc.edit { $0.set("task", stored) }
            let error = await failure { try await doc.value("task", as: Plan.self) }
            XCTAssertTrue("\(try XCTUnwrap(error as? DecodingError))".contains(path), path)
        }
    }
}
