"""Parrotlet through its command line, on stores of any size."""

import contextlib
import json
import sqlite3
import statistics
import subprocess
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import inputs
from processes import System, link_bytes, peak_memory_mb, wait_until_quiet
from workloads import Figures

PATIENCE_S = 1800


@dataclass(frozen=True)
class Built:
    folder: Path

    @property
    def system(self) -> System:
        return System("Parrotlet", [self.folder / "bench", "parrotlet"], quiet_s=0.3)

    @property
    def floor(self) -> System:
        return System("floor", [self.folder / "bench", "floor"], quiet_s=0.3)

    def bench(self, *args: str | Path) -> bytes:
        return subprocess.check_output([self.folder / "bench", *args])

    def __call__(self, data: Path, *args: str | Path, input: str | None = None) -> str:
        command = [self.folder / "parrotlet", "--dir", data, *args]
        return subprocess.run(command, input=input, check=True, capture_output=True, text=True).stdout

    @contextlib.contextmanager
    def daemon(self, data: Path, port: int) -> Iterator[int]:
        flags = ["--json", "run", "--no-mdns", "--listen", f"127.0.0.1:{port}"]
        command: list[str | Path] = [self.folder / "parrotlet", "--dir", data, *flags]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
            try:
                assert process.stdout is not None and process.stdout.readline(), "the daemon did not start"
                yield process.pid
            finally:
                process.terminate()


def join(built: Built, folder: Path) -> Figures:
    with built.daemon(folder / "a", 4000) as a, built.daemon(folder / "b", 4001) as b:
        code = built(folder / "a", "invite").strip()
        wait_until_quiet(built.system.quiet_s, a, b)
        before, began = link_bytes(), time.monotonic()
        built(folder / "b", "join", code, "--peer", "127.0.0.1:4000")
        built(folder / "b", "sync", "--timeout", f"{PATIENCE_S}s")
        figures = {
            "first sync, s": time.monotonic() - began,
            "first sync, MB on the link": (link_bytes() - before) / 1e6,
            "first sync, receiver's peak MB": peak_memory_mb(b),
        }
        wait_until_quiet(built.system.quiet_s, a, b)
        return figures | {"first sync, sender's peak MB": peak_memory_mb(a)}


def first_sync(built: Built, folder: Path, notes: Iterable[inputs.Note]) -> Figures:
    folder.mkdir(exist_ok=True)
    size = inputs.write(folder / "notes", notes)
    built.bench("seed", folder / "a", folder / "notes")
    figures = join(built, folder)
    checks = [
        subprocess.Popen([built.folder / "bench", "verify", folder / side, folder / "notes"]) for side in "ab"
    ]
    if {check.wait() for check in checks} != {0}:
        raise ValueError("a side's content is not what was written")
    for side, whose in [("a", "author's"), ("b", "receiver's")]:
        used = sum(path.stat().st_blocks * 512 for path in (folder / side).rglob("*"))
        figures[f"{whose} disk, times the text"] = used / size
    return figures


def cat(built: Built, folder: Path, note: inputs.Note) -> Figures:
    times = []
    for _ in range(21):
        began = time.monotonic()
        text = built(folder / "b", "cat", note.name)
        times.append(time.monotonic() - began)
        if not text.startswith(note.text[:20]):
            raise ValueError("`cat` gave another text")
    return {"`parrotlet cat`, ms": statistics.median(times) * 1000}


def search(built: Built, folder: Path) -> Figures:
    return dict(json.loads(built.bench("search", folder / "b", folder / "notes")))


def commits(data: Path) -> int:
    """Of a folder that is closed."""
    with contextlib.closing(sqlite3.connect(next((data / "spaces").glob("*.db")))) as database:
        return int(database.execute("SELECT value FROM sync_meta WHERE key = 'local-tx'").fetchone()[0])
