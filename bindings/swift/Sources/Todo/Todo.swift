// A shared to-do list. Run it on two machines, `invite` on one and `join CODE` on the other.

import Foundation
import Parrotlet

struct Item: Codable {
    var title: String
    var added = Date()
    var done = false
}

struct Row: Decodable {
    var name: String
    var task: Item
}

let help = "commands: add TEXT, done NUMBER, list, invite, join CODE, sync"
let tasks = """
    select name, value -> '$.task' as task from docs
    where name glob 'tasks/*' order by value ->> '$.task.added'
    """

func say(_ line: String) { FileHandle.standardOutput.write(Data("\(line)\n".utf8)) }

func show(_ rows: [Row]) {
    say("list: " + zip(1..., rows).map { "\($0). [\($1.task.done ? "x" : " ")] \($1.task.title)" }.joined(separator: " | "))
}

func finish(_ space: Space, _ number: Int) async throws {
    let rows = try await space.query(tasks, as: Row.self)
    guard number >= 1, number <= rows.count else { return say("error: there is no task \(number)") }
    var row = rows[number - 1]
    row.task.done = true
    try await space.doc(row.name).edit { try $0.set("task", encoding: row.task) }
}

func run(_ node: Node, _ line: String) async throws {
    let space = try node.space()
    let words = line.split(separator: " ", maxSplits: 1).map(String.init)
    switch (words.first, words.dropFirst().first) {
    case ("add", let title?): try await space.doc("tasks/\(UUID())").edit { try $0.set("task", encoding: Item(title: title)) }
    case ("done", let number?):
        guard let number = Int(number) else { return say(help) }
        try await finish(space, number)
    case ("list", _): show(try await space.query(tasks, as: Row.self))
    case ("invite", _): say("code: " + (try await space.invite().code))
    case ("join", let code?): say("joined " + (try await node.join(code, merge: true).inviter.name))
    case ("sync", _):
        try await space.waitSynced()
        say("in sync")
    default: say(help)
    }
}

@main
struct Todo {
    static func main() async throws {
        let node = try await Node.open(URL(fileURLWithPath: CommandLine.arguments.dropFirst().first ?? "todo-data"))
        let watching = Task.detached { for try await rows in try node.space().watchQuery(tasks, as: Row.self) { show(rows) } }
        say(help)
        while let line = readLine() {
            do {
                try await run(node, line)
            } catch {
                say("error: \(error)")
            }
        }
        watching.cancel()
        try await node.close()
    }
}
