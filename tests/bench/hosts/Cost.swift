// The median cost in milliseconds of a durable one-character write, and of a read, from Swift.

import Foundation
import Parrotlet

@main
enum Cost {
    static let turns = 1000

    static func median(_ work: () async throws -> Void) async rethrows -> Double {
        var times: [Duration] = []
        for _ in 0..<turns { times.append(try await ContinuousClock().measure(work)) }
        return times.sorted()[turns / 2] / .milliseconds(1)
    }

    static func measure(_ doc: Document) async throws -> String {
        let write = try await median { try await doc.edit { $0.splice("text", at: 0, "x") } }
        let read = try await median { _ = try await doc.text() }
        let text = try await doc.text()
        precondition(text.count == turns)
        return #"{"write": \#(write), "read": \#(read)}"#
    }

    static func main() async throws {
        let node = try await Node.open(URL(fileURLWithPath: CommandLine.arguments[1]), online: false)
        print(try await Task.detached { try await measure(node.space().doc("note")) }.value)
        try await node.close()
    }
}
