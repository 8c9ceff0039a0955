import Foundation
import Parrotlet
import XCTest

final class QueryTests: NodeTestCase {
    struct Row: Decodable, Equatable, Sendable { let n: Int64 }

    func testALiveQueryFollowsARemoteChangeThroughAnIndex() async throws {
        let (a, b) = try await paired()
        let space = try a.space()
        let sql = "select value ->> '$.task.n' as n from docs where name glob 'tasks/*' order by 1 limit ?"
        try await space.createIndex("n", "value ->> '$.task.n'", prefix: "tasks/")
        check(try await space.explain(sql, [5]).indexes, try await space.indexes().map(\.name))
        let results = try space.watchQuery(sql, [5], as: Row.self)
        check(try await results.next(), [])
        try await b.space().doc("tasks/1").edit { $0.set("task/n", Value.int(.max)) }
        check(try await results.next(), [Row(n: .max)])
        check(try await space.query(sql, [5]), [["n": .int(.max)]])
        check(try await space.dropIndex("n"), true)
        check(await failureKind { try await space.query("select nmae") }, "BadQuery")
    }
}
