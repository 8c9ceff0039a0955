"""`use_old_tokens.py FOLDER DOC CURSOR` prints where a cursor is, and repeats the document's first write."""

import sys

import parrotlet

folder, name, cursor = sys.argv[1:]
with parrotlet.open(folder, mdns=False, online=False) as node:
    doc = node.space().doc(name)
    print(doc.locate(cursor).position, doc.set_text("sent again", tx_id=f"{name} first").version)
