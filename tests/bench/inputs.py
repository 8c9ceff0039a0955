"""Notes and editing traces: the real ones from `PARROTLET_DATA`, or else generated."""

import functools
import gzip
import json
import os
import random
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

Notes = dict[str, str]
DATA = Path(os.environ["PARROTLET_DATA"]) if "PARROTLET_DATA" in os.environ else None
TRACE_LENGTHS = {"sveltecomponent": 18_335, "seph-blog1": 137_154}


class Note(NamedTuple):
    name: str
    text: str
    commits: int = 1


@functools.cache
def base_notes() -> list[Note]:
    if DATA:
        with gzip.open(DATA / "notes.jsonl.gz") as lines:
            return [Note(row["name"], row["text"]) for row in map(json.loads, lines)]
    print("PARROTLET_DATA is not set, so the notes and traces are generated.", file=sys.stderr)
    draw = random.Random(0)
    words = ["".join(draw.choices("abcdefghijklmnop", k=draw.randint(2, 9))) for _ in range(5000)]
    return [Note(f"notes/{index}.md", " ".join(draw.choices(words, k=75))) for index in range(10_000)]


def notes(count: int) -> Iterator[Note]:
    """Past 10,000 they come round again, each with a name and a last line of its own."""
    base = base_notes()
    for index in range(count):
        turn, (name, text, _) = index // len(base), base[index % len(base)]
        yield Note(f"{turn}/{name}", f"{text}{index}\n") if turn else Note(name, text)


def skewed(count: int) -> Iterator[Note]:
    """Half have 2 commits or fewer, one in a hundred has 50, and three have 20,000."""
    for index, (name, text, _) in enumerate(notes(count)):
        commits = 20_000 if index < 3 else 50 if index % 100 == 3 else [1, 3, 2, 8][index % 4]
        yield Note(name, text * (1 + commits // len(text)), commits)


def write(file: Path, rows: Iterable[Note]) -> int:
    """Returns the size of their text."""
    size = 0
    with file.open("w") as lines:
        for row in rows:
            lines.write(json.dumps(row._asdict()) + "\n")
            size += len(row.text.encode())
    return size


@functools.cache
def trace(name: str) -> dict[str, Any]:
    """The transactions, each a list of patches, and the text that they end with."""
    if DATA:
        with gzip.open(DATA / f"traces/{name}.json.gz") as file:
            real = json.load(file)
        return {"txns": [txn["patches"] for txn in real["txns"]], "end": real["endContent"]}
    draw, text, caret, txns = random.Random(0), "", 0, []
    for _ in range(TRACE_LENGTHS[name]):
        caret = draw.randint(0, len(text)) if draw.random() < 0.05 else caret
        delete, typed = (1, "") if caret and draw.random() < 0.3 else (0, draw.choice("etaoin shrdlu"))
        txns.append([[caret - delete, delete, typed]])
        text, caret = text[: caret - delete] + typed + text[caret:], caret - delete + len(typed)
    return {"txns": txns, "end": text}
