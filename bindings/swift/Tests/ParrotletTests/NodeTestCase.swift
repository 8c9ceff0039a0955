import Foundation
import Parrotlet
import XCTest

/// Real nodes in a temporary folder, on loopback with mDNS off.
class NodeTestCase: XCTestCase {
    let folder = FileManager.default.temporaryDirectory.appendingPathComponent(UUID().uuidString)
    var opened: [Node] = []

    func open(_ name: String, readOnly: Bool = false, deviceKey: Data? = nil) async throws -> Node {
        let node = try await Node.open(
            folder.appendingPathComponent(name), mdns: false, listen: "127.0.0.1:0", readOnly: readOnly,
            deviceKey: deviceKey, witnessDir: folder.appendingPathComponent("witness"))
        opened.append(node)
        return node
    }

    func paired() async throws -> (Node, Node) {
        let (a, b) = (try await open("a"), try await open("b"))
        try await b.join(a.space().invite(role: .writer).link)
        try await b.space().waitSynced()
        return (a, b)
    }

    override func tearDown() async throws {
        for node in opened { try await node.close() }
        try? FileManager.default.removeItem(at: folder)
    }
}

/// `XCTAssertEqual` for a value that has been awaited.
func check<T: Equatable>(_ found: T, _ expected: T, file: StaticString = #filePath, line: UInt = #line) {
    XCTAssertEqual(found, expected, file: file, line: line)
}

func failure<T>(_ call: () async throws -> T) async -> (any Error)? {
    do {
        _ = try await call()
        return nil
    } catch {
        return error
    }
}

/// The name of the case of `ParrotletError` that `call` throws.
func failureKind<T>(_ call: () async throws -> T) async -> String? {
    (await failure(call) as? ParrotletError).flatMap { Mirror(reflecting: $0).children.first?.label }
}
