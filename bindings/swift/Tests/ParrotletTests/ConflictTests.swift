import Foundation
import Parrotlet
import XCTest

final class ConflictTests: NodeTestCase {
    func testAConflictIsListedAndDismissedOnBothDevices() async throws {
        let (a, b) = try await paired()
        let plan = try a.space().doc("plan")
        try await plan.setText("dose: 10 mg\n")
        try await plan.fork("draft")
        try await plan.setText("dose: 15 mg\n")
        try await a.space().doc("draft").setText("dose: 20 mg\n")
        try await plan.merge("draft")

        let conflicts = try await plan.conflicts()
        check(try await plan.text().split(separator: "\n").sorted(), ["dose: 15 mg", "dose: 20 mg"])
        check(conflicts.map(\.kind), [.text])
        try await a.space().waitSynced()
        check(try await b.space().conflicts(), conflicts)

        check(try await b.space().dismiss(XCTUnwrap(conflicts.first).id), 1)
        try await b.space().waitSynced()
        check(try await a.space().conflicts(), [])
        check(try await a.space().dismissAll(), 0)
    }

    func testDocumentsAndAssetsAreRenamed() async throws {
        let space = try await open("a").space()
        try await space.doc("plan").setText("one")
        try await space.doc("other").setText("taken")
        check(await failureKind { try await space.doc("plan").rename(to: "other") }, "DocumentExists")
        try await space.doc("plan").rename(to: "archive/plan")
        check(try await space.list(), ["archive/plan", "other"])

        try await space.asset("cat.jpg").add(Data("picture".utf8))
        try await space.asset("cat.jpg").rename(to: "Cat.jpg")
        check(try await space.asset("Cat.jpg").read(), Data("picture".utf8))
        check(try await space.asset("Cat.jpg").conflicts(), [])
    }
}
