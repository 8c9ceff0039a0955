"""Many daemons that are all connected: the bytes that an edit costs, and that a large import does."""

import contextlib
import json
import time
from collections.abc import Iterator
from pathlib import Path

from folders import until, write
from inputs import Notes
from processes import link_bytes, wait_until_quiet
from stores import Built
from workloads import Figures

EDITS, EDITS_A_SECOND = 150, 10
SETTLE_S = 6
"""Longer than an update is held back, so that all that an edit causes is counted."""


def is_in_sync(built: Built, device: Path, others: int) -> bool:
    peers = json.loads(built(device, "--json", "status"))["spaces"][0]["peers"]
    return sum(peer["in_sync"] for peer in peers) == others


def settle(built: Built, devices: list[Path]) -> None:
    until(lambda: all(is_in_sync(built, device, len(devices) - 1) for device in devices), pause_s=0.5)
    time.sleep(SETTLE_S)


@contextlib.contextmanager
def connected(built: Built, folder: Path, count: int) -> Iterator[list[Path]]:
    devices = [folder / str(number) for number in range(count)]
    with contextlib.ExitStack() as daemons:
        for number, device in enumerate(devices):
            device.mkdir(parents=True)
            earlier = [f"127.0.0.1:{4000 + other}" for other in range(number)]
            (device / "config.toml").write_text(f"peers = {json.dumps(earlier)}\n")
            pid = daemons.enter_context(built.daemon(device, 4000 + number))
            if number > 0:
                built(device, "join", built(devices[0], "invite").strip(), "--peer", earlier[0])
        settle(built, devices)
        wait_until_quiet(1, pid)
        yield devices


def small_edits(built: Built, devices: list[Path]) -> Figures:
    """The devices take turns, each with a note of its own."""
    before, began = link_bytes(), time.monotonic()
    for turn in range(EDITS):
        author = devices[turn % len(devices)]
        built(author, "put", f"note of {author.name}", input="x" * (turn + 1))
        time.sleep(max(0, began + (turn + 1) / EDITS_A_SECOND - time.monotonic()))
    pace = EDITS / (time.monotonic() - began)
    settle(built, devices)
    return {"one small edit, kB on the LAN": (link_bytes() - before) / EDITS / 1000, "edits a second": pace}


def spread(built: Built, devices: list[Path], folder: Path, notes: Notes) -> Figures:
    write(folder, notes)
    before = link_bytes()
    built(devices[0], "import", folder)
    settle(built, devices)
    each = (link_bytes() - before) / (len(devices) - 1) / 1e6
    name, text = list(notes.items())[-1]
    if built(devices[-1], "cat", name) != text:
        raise ValueError("a note is not what was written")
    return {"the notes from one device to all, MB for each": each}
