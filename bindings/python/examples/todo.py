"""A shared to-do list. Run `python todo.py FOLDER` on two machines, `invite` on one and `join CODE` on the other."""

import sys
import uuid
from dataclasses import dataclass, replace
from datetime import datetime

import parrotlet

HELP = "commands: add TEXT, done NUMBER, list, invite, join CODE, sync"
TASKS = """select name, value -> '$.task' as task from docs
           where name glob 'tasks/*' order by value ->> '$.task.added'"""


@dataclass
class Task:
    title: str
    added: datetime
    done: bool = False


@dataclass
class Row:
    name: str
    task: Task


def say(line: str) -> None:
    sys.stdout.write(line + "\n")
    sys.stdout.flush()


def show(rows: list[Row]) -> None:
    lines = [
        f"{number}. [{'x' if row.task.done else ' '}] {row.task.title}" for number, row in enumerate(rows, 1)
    ]
    say("list: " + " | ".join(lines))


def finish(space: parrotlet.Space, number: int) -> None:
    rows = space.query(TASKS, into=Row)
    if not 1 <= number <= len(rows):
        say(f"error: there is no task {number}")
        return
    row = rows[number - 1]
    with space.doc(row.name).edit() as tx:
        tx.set("task", replace(row.task, done=True))


def run(node: parrotlet.Node, line: str) -> None:
    space = node.space()
    match line.strip().partition(" "):
        case "add", _, title if title:
            with space.doc(f"tasks/{uuid.uuid4()}").edit() as tx:
                tx.set("task", Task(title, added=datetime.now()))
        case "done", _, number if number.isdecimal():
            finish(space, int(number))
        case "list", _, _:
            show(space.query(TASKS, into=Row))
        case "invite", _, _:
            say("code: " + space.invite().code)
        case "join", _, code:
            say("joined " + node.join(code, merge=True).inviter.name)
        case "sync", _, _:
            space.wait_synced()
            say("in sync")
        case _:
            say(HELP)


def main(folder: str) -> None:
    with parrotlet.open(folder) as node, node.space().watch_query(TASKS, into=Row).subscribe(show):
        say(HELP)
        for line in sys.stdin:
            try:
                run(node, line)
            except parrotlet.Error as error:
                say(f"error: {error}")


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else "todo-data")
