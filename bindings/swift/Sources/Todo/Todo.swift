// A shared to-do list. Run it on two machines, `invite` on one and `join CODE` on the other.

import Foundation
import Parrotlet

struct Item: Codable {
    var title: String
    var done = false
}

let help = "commands: add TEXT, done NUMBER, list, invite, join CODE, sync"

func say(_ line: String) { FileHandle.standardOutput.write(Data("\(line)\n".utf8)) }

func show(_ doc: Document) async throws {
    var items: [Item] = []
    do {
        items = try await doc.value("items", as: [Item].self)
    } catch ParrotletError.NoSuchDocument, ParrotletError.NoSuchPath {}
    say("list: " + zip(1..., items).map { "\($0). [\($1.done ? "x" : " ")] \($1.title)" }.joined(separator: " | "))
}

func run(_ node: Node, _ doc: Document, _ line: String) async throws {
    let words = line.split(separator: " ", maxSplits: 1).map(String.init)
    switch (words.first, words.dropFirst().first) {
    case ("add", let title?): try await doc.edit { try $0.append("items", encoding: Item(title: title)) }
    case ("done", let number?):
        guard let number = Int64(number), number > 0 else { return say(help) }
        try await doc.edit { $0.set(["items", .index(number - 1), "done"], true) }
    case ("list", _): try await show(doc)
    case ("invite", _): say("code: " + (try await node.space().invite().code))
    case ("join", let code?): say("joined " + (try await node.join(code, merge: true).inviter.name))
    case ("sync", _):
        try await node.space().waitSynced()
        say("in sync")
    default: say(help)
    }
}

@main
struct Todo {
    static func main() async throws {
        let node = try await Node.open(URL(fileURLWithPath: CommandLine.arguments.dropFirst().first ?? "todo-data"))
        let doc = try node.space().doc("todo")
        let watching = Task.detached { for try await _ in try await doc.watch(present: true) { try await show(doc) } }
        say(help)
        while let line = readLine() {
            do {
                try await run(node, doc, line)
            } catch let error as ParrotletError {
                say("error: \(error)")
            }
        }
        watching.cancel()
        try await node.close()
    }
}
