"""Writes as many small documents as it is told to, none of which any peer has."""

import collections
import sys

import parrotlet

with parrotlet.open(sys.argv[1], online=False) as node:
    space, writes = node.space(), collections.deque()
    for number in range(int(sys.argv[2])):
        with space.doc(f"notes/{number}").submit() as tx:
            tx.set_text("text", f"note {number}")
        writes.append(tx)
        if len(writes) > 2000:
            writes.popleft().wait()
    writes[-1].wait()
