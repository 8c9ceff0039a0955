"""`echo_watch.py FOLDER` opens a folder, and prints the text of its document `note` after each change."""

import sys

import parrotlet

with parrotlet.open(sys.argv[1], mdns=False, online=False) as node:
    doc = node.space().doc("note")
    events = doc.watch()
    print("watching", flush=True)
    for _ in events:
        print(doc.text(), flush=True)
