import Foundation
import Parrotlet
import XCTest

final class BatchTests: NodeTestCase {
    func testABatchAppliesWholeOrNotAtAll() async throws {
        let space = try await open("a").space()
        try await space.doc("today").edit { $0.append("items", "milk") }
        func postpone(_ batch: inout Batch) {
            batch.edit("later") { $0.append("items", "milk") }
            batch.edit("today") { $0.delete("items/0") }
        }
        check(try await space.batch(postpone).map(\.changed), [true, true])
        check(await failureKind { try await space.batch(postpone) }, "OutOfRange")
        check(try await space.doc("later").value("items", as: [String].self), ["milk"])
    }
}
