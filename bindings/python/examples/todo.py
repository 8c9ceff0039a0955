"""A shared to-do list. Run `python todo.py FOLDER` on two machines, `invite` on one and `join CODE` on the other."""

import sys

import parrotlet

HELP = "commands: add TEXT, done NUMBER, list, invite, join CODE, sync"


def show(doc: parrotlet.Document) -> None:
    try:
        items = doc.value("items")
    except (parrotlet.Error.NoSuchDocument, parrotlet.Error.NoSuchPath):
        items = []
    lines = [
        f"{number}. [{'x' if item['done'] else ' '}] {item['title']}" for number, item in enumerate(items, 1)
    ]
    say("list: " + " | ".join(lines))


def say(line: str) -> None:
    sys.stdout.write(line + "\n")
    sys.stdout.flush()


def run(node: parrotlet.Node, doc: parrotlet.Document, line: str) -> None:
    match line.strip().partition(" "):
        case "add", _, title if title:
            with doc.edit() as tx:
                tx.append("items", {"title": title, "done": False})
        case "done", _, number if number.isdecimal():
            with doc.edit() as tx:
                tx.set(["items", int(number) - 1, "done"], True)
        case "list", _, _:
            show(doc)
        case "invite", _, _:
            say("code: " + node.space().invite().code)
        case "join", _, code:
            say("joined " + node.join(code, merge=True).inviter.name)
        case "sync", _, _:
            node.space().wait_synced()
            say("in sync")
        case _:
            say(HELP)


def main(folder: str) -> None:
    with parrotlet.open(folder) as node:
        doc = node.space().doc("todo")
        with doc.watch(present=True).subscribe(lambda _: show(doc)):
            say(HELP)
            for line in sys.stdin:
                try:
                    run(node, doc, line)
                except parrotlet.Error as error:
                    say(f"error: {error}")


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else "todo-data")
