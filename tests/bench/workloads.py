"""The workloads that every system is put through. docs/performance.md says when each clock starts and stops."""

import contextlib
import itertools
import math
import statistics
import time
from collections.abc import Iterator
from pathlib import Path

import inputs
from inputs import Notes
from processes import Peer, System, link_bytes, peak_memory_mb, wait_until_quiet

Figures = dict[str, float]


def percentiles(name: str, times: list[float]) -> Figures:
    return {f"{name} p{p}, ms": sorted(times)[math.ceil(len(times) * p / 100) - 1] * 1000 for p in (50, 99)}


def verify(notes: Notes, *peers: Peer) -> None:
    if any(peer.call("dump", names=list(notes))["notes"] != notes for peer in peers):
        raise ValueError("a side's content is not what was written")


@contextlib.contextmanager
def started(system: System, folder: Path, seed: Notes | None = None) -> Iterator[tuple[Peer, Peer]]:
    if seed is not None:
        with Peer(system, "a", folder) as a:
            a.call("seed", notes=seed)
    with Peer(system, "a", folder) as a, Peer(system, "b", folder) as b:
        yield a, b


@contextlib.contextmanager
def connected(system: System, folder: Path, notes: Notes | None) -> Iterator[tuple[Peer, Peer]]:
    """With no `notes`, the folder is one that has synced before."""
    with started(system, folder, notes) as (a, b):
        b.call("connect")
        b.call("await_all", names=list(notes or []))
        wait_until_quiet(system.quiet_s, a.pid, b.pid)
        yield a, b


def first_sync(system: System, folder: Path, notes: Notes) -> Figures:
    with started(system, folder, notes) as (a, b):
        wait_until_quiet(system.quiet_s, a.pid, b.pid)
        before, began = link_bytes(), b.call("connect")["began"]
        figures = {
            "first sync, s": b.call("await_all", names=list(notes))["ended"] - began,
            "first sync, MB on the link": (link_bytes() - before) / 1e6,
            "first sync, receiver's peak MB": peak_memory_mb(b.pid),
        }
        wait_until_quiet(system.quiet_s, a.pid, b.pid)
        verify(notes, a, b)
    return figures


def reconnect(system: System, folder: Path, notes: Notes, times: int = 1) -> Figures:
    """Goes on in the folder that a first sync left, and changes `notes` as it does the store."""
    name, added, each = list(notes)[len(notes) // 2], "changed while apart\n", []
    for turn in range(times):
        notes[name] += added
        with started(system, folder) as (a, b):
            a.call("append", name=name, text=added)
            if system.name == "Syncthing":
                a.call("rescan")
            wait_until_quiet(system.quiet_s, a.pid, b.pid)
            before, began = link_bytes(), b.call("connect")["began"]
            ended = b.call("await_text", name=name, text=notes[name])["ended"]
            each.append([a.open_s * 1000, (ended - began) * 1000, (link_bytes() - before) / 1000])
            verify(
                notes if turn == times - 1 or not system.name.startswith(("Parrotlet", "floor")) else {}, a, b
            )
    names = ["start-up, ms", "reconnect, ms", "reconnect, kB on the link"]
    return dict(zip(names, map(statistics.median, zip(*each, strict=True)), strict=True))


def edit(a: Peer, b: Peer, notes: Notes, name: str) -> float:
    notes[name] += "x"
    b.send("await_text", name=name, text=notes[name])
    began: float = a.call("append", name=name, text="x")["began"]
    return float(b.answer()["ended"]) - began


def edits(a: Peer, b: Peer, notes: Notes, count: int = 500, pause: float = 0) -> list[float]:
    times = []
    for name in itertools.islice(itertools.cycle(list(notes)), count):
        times.append(edit(a, b, notes, name))
        if pause:
            time.sleep(pause)
    verify(notes, a, b)
    return times


def live(system: System, folder: Path, notes: Notes) -> Figures:
    # Automerge throttles each document, and Syncthing waits a second for more changes.
    notes = dict(itertools.islice(notes.items(), 500 if system.name == "Automerge" else 1))
    with connected(system, folder, notes) as (a, b):
        return percentiles("live edit", edits(a, b, notes, 5 if system.name == "Syncthing" else 500))


def live_paced(system: System, folder: Path, notes: Notes) -> Figures:
    notes = dict(itertools.islice(notes.items(), 1))
    with connected(system, folder, notes) as (a, b):
        return percentiles("live edit, 10 ms apart", edits(a, b, notes, 200, 0.01))


def typing(system: System, folder: Path, op: str = "replay") -> Figures:
    trace = inputs.trace("sveltecomponent")
    with connected(system, folder, {"trace": ""}) as (a, b):
        b.send("await_text", name="trace", text=trace["end"])
        began = a.call(op, name="trace", txns=trace["txns"])["began"]
        seconds = b.answer()["ended"] - began
        verify({"trace": trace["end"]}, a, b)
    return {"typing, s" if op == "replay" else "typing, one at a time, s": seconds}
