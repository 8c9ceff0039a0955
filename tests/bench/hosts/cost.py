"""The median cost in milliseconds of a durable one-character write, and of a read, from Python."""

import json
import statistics
import sys
import time
from collections.abc import Callable

import parrotlet

TURNS = 1000


def median(work: Callable[[], object]) -> float:
    times = []
    for _ in range(TURNS):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return statistics.median(times) * 1000


def write() -> None:
    with doc.edit() as tx:
        tx.splice("text", 0, 0, "x")


with parrotlet.open(sys.argv[1], online=False) as node:
    doc = node.space().doc("note")
    figures = {"write": median(write), "read": median(doc.text)}
    assert doc.text() == "x" * TURNS
    print(json.dumps(figures))
