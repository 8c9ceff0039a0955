"""One Parrotlet node in Python, which takes the commands of a first sync and a live edit."""

import json
import os
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import parrotlet

is_a, folder = sys.argv[1] == "a", Path(sys.argv[2])
node = parrotlet.open(folder, mdns=False, listen=f"127.0.0.1:{4000 if is_a else 4001}", online=is_a)
space, link = node.space(), folder.parent / "link"
events: Iterator[parrotlet.Event] = iter(()) if is_a else iter(space.watch())
docs: dict[str, parrotlet.Document] = {}
lengths: dict[str, int] = {}

for command in map(json.loads, sys.stdin):
    op, name, text, notes = command["op"], command.get("name"), command.get("text"), {}
    if name and name not in docs:
        docs[name], lengths[name] = space.doc(name), len(space.doc(name).text())
    began, ended = time.monotonic(), None
    if op == "seed":
        for name, text in command["notes"].items():
            space.doc(name).set_text(text)
        link.write_text(space.invite().link)
    elif op == "connect":
        node.join(link.read_text())
    elif op == "await_all":
        space.wait_synced()
    elif op == "append":
        with docs[name].edit() as tx:
            tx.splice("text", lengths[name], 0, text)
        lengths[name] += len(text)
    elif op == "await_text":
        # The clock stops at the event. Reading the text afterwards checks that it was the right one.
        for _ in events:
            ended = time.monotonic()
            if docs[name].text() == text:
                break
    elif op == "dump":
        notes = {name: space.doc(name).text() for name in command["names"]}
    elif op == "stop":
        node.close()
    print(
        json.dumps({"began": began, "ended": ended or time.monotonic(), "pid": os.getpid(), "notes": notes}),
        flush=True,
    )
