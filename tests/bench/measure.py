"""Runs the workloads of docs/performance.md on each system, and prints medians with their range."""

import argparse
import gzip
import json
import math
import os
import random
import socket
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

from peers import Peer, link_bytes, wait_until_quiet

Notes = dict[str, str]
Figures = dict[str, float]
LIVE_EDITS = 500


def load_notes(count: int) -> Notes:
    if "PARROTLET_DATA" in os.environ:
        with gzip.open(Path(os.environ["PARROTLET_DATA"]) / "notes.jsonl.gz") as lines:
            rows = [json.loads(line) for line in lines]
        if count <= len(rows):
            return {row["name"]: row["text"] for row in rows[:count]}
    print("PARROTLET_DATA has not that many notes, so they are generated.", file=sys.stderr)
    draw = random.Random(0)
    words = ["".join(draw.choices("abcdefghijklmnop", k=draw.randint(2, 9))) for _ in range(5000)]
    return {f"notes/{index}.md": " ".join(draw.choices(words, k=75)) for index in range(count)}


def verify(notes: Notes, *peers: Peer) -> None:
    if any(peer.call("dump")["notes"] != notes for peer in peers):
        raise ValueError("a side's content is not what was written")


def seed(program: Path, folder: Path, notes: Notes) -> None:
    with Peer(program, "a", folder) as a:
        a.call("seed", notes=notes)


def first_sync(program: Path, folder: Path, notes: Notes) -> Figures:
    seed(program, folder, notes)
    with Peer(program, "a", folder) as a, Peer(program, "b", folder) as b:
        ticket = a.call("invite").get("ticket")
        wait_until_quiet(a, b)
        before = link_bytes()
        began = b.call("connect", ticket=ticket)["began"]
        figures = {
            "first sync, s": b.call("await_all", names=list(notes))["ended"] - began,
            "first sync, MB on the link": (link_bytes() - before) / 1e6,
            "first sync, receiver's peak MB": b.peak_memory_mb(),
        }
        wait_until_quiet(a, b)
        verify(notes, a, b)
    return figures


def reconnect(program: Path, folder: Path, notes: Notes) -> Figures:
    """Goes on in the folder that `first_sync` left."""
    name, added = list(notes)[len(notes) // 2], "changed while apart\n"
    notes = notes | {name: notes[name] + added}
    with Peer(program, "a", folder) as a, Peer(program, "b", folder) as b:
        a.call("append", name=name, text=added)
        b.call("watch")
        wait_until_quiet(a, b)
        before = link_bytes()
        began = b.call("connect")["began"]
        figures = {
            "start-up, ms": a.open_s * 1000,
            "reconnect, ms": (b.call("await_text", name=name, text=notes[name])["ended"] - began) * 1000,
            "reconnect, kB on the link": (link_bytes() - before) / 1000,
        }
        verify(notes, a, b)
    return figures


def live(program: Path, folder: Path, notes: Notes) -> Figures:
    name, text = next(iter(notes.items()))
    seed(program, folder, {name: text})
    with Peer(program, "a", folder) as a, Peer(program, "b", folder) as b:
        b.call("connect", ticket=a.call("invite").get("ticket"))
        b.call("await_all", names=[name])
        b.call("watch")
        wait_until_quiet(a, b)
        times = []
        for _ in range(LIVE_EDITS):
            text += "x"
            b.send("await_text", name=name, text=text)
            began = a.call("append", name=name, text="x")["began"]
            times.append((b.answer()["ended"] - began) * 1000)
        verify({name: text}, a, b)
    return {f"live edit p{p}, ms": sorted(times)[math.ceil(LIVE_EDITS * p / 100) - 1] for p in (50, 99)}


def documents(program: Path, folder: Path) -> Figures:
    figures = json.loads(subprocess.check_output([program, folder]))
    return {
        "durable write p50, ms": figures["write_p50_ms"],
        "durable write p99, ms": figures["write_p99_ms"],
        "load of 1,000 updates, ms": figures["load_ms"],
    }


def print_table(results: dict[str, dict[str, list[float]]]) -> None:
    def cell(values: list[float] | None) -> str:
        return f"{statistics.median(values):.3g} ({min(values):.3g} to {max(values):.3g})" if values else ""

    print("| | " + " | ".join(results) + " |\n|---" + "|---" * len(results) + "|")
    for figure in results["Parrotlet"]:
        print(f"| {figure} | " + " | ".join(cell(system.get(figure)) for system in results.values()) + " |")


def main() -> None:
    parser = argparse.ArgumentParser(prog="tests/bench/run", description=__doc__)
    for set_by_the_script in ["--built", "--iroh-docs", "--scratch"]:
        parser.add_argument(set_by_the_script, type=Path, required=True, help=argparse.SUPPRESS)
    parser.add_argument("--notes", type=int, default=10_000)
    parser.add_argument("--runs", type=int, default=5)
    parser.add_argument("--alone", action="store_true", help="measure Parrotlet only")
    parser.add_argument("--json", action="store_true", help="print every run's figures as JSON")
    args = parser.parse_args()
    if [name for _, name in socket.if_nameindex()] != ["lo"]:
        parser.error("this must run in a network namespace with only loopback")
    if min(args.notes, args.runs) < 1:
        parser.error("--notes and --runs must be at least 1")

    systems = {"Parrotlet": args.built / "bench-peer"} | ({} if args.alone else {"iroh-docs": args.iroh_docs})
    notes = load_notes(args.notes)
    results: dict[str, dict[str, list[float]]] = {system: {} for system in systems}
    for run in range(args.runs):
        for system, program in systems.items():
            print(f"run {run + 1} of {args.runs}: {system}", file=sys.stderr)
            # Not in /tmp, which may be memory, where an fsync costs nothing.
            with tempfile.TemporaryDirectory(dir=args.scratch) as scratch:
                folder = Path(scratch)
                figures = first_sync(program, folder / "sync", notes)
                figures |= reconnect(program, folder / "sync", notes) | live(program, folder / "live", notes)
                if system == "Parrotlet":
                    figures |= documents(args.built / "bench-documents", folder / "documents")
            for figure, value in figures.items():
                results[system].setdefault(figure, []).append(value)
    if args.json:
        print(json.dumps(results))
    else:
        print_table(results)


if __name__ == "__main__":
    main()
