"""One large asset beside live edits, and many small ones."""

import filecmp
import random
import shutil
import time
from pathlib import Path

import stores
from processes import peak_memory_mb, reset_peak_memory, wait_until_quiet
from stores import Built
from workloads import Figures, connected, edit, percentiles, started, verify

MIB = 1 << 20
SPEED = "large asset, MB/s"


def make_file(file: Path, mib: int) -> None:
    block = random.Random(0).randbytes(MIB - 8)
    with file.open("wb") as out:
        out.writelines(index.to_bytes(8) + block for index in range(mib))


def check_copy(file: Path, copy: Path) -> None:
    if not filecmp.cmp(file, copy, shallow=False):
        raise ValueError("the copy differs")
    copy.unlink()


def bare_stream(built: Built, folder: Path, file: Path) -> Figures:
    with connected(built.floor, folder, {"note": "text"}) as (a, b):
        b.send("save_file", file=str(folder / "copy"))
        began = a.call("send_file", file=str(file))["began"]
        seconds = b.answer()["ended"] - began
    check_copy(file, folder / "copy")
    return {SPEED: file.stat().st_size / 1e6 / seconds}


def large(built: Built, folder: Path, file: Path) -> Figures:
    notes, times = {"note": "text"}, []
    with connected(built.system, folder, notes):
        pass
    with started(built.system, folder) as (a, b):
        a.call("add_file", file=str(file))
        wait_until_quiet(built.system.quiet_s, a.pid, b.pid)
        before, began = [reset_peak_memory(side.pid) for side in (a, b)], b.call("connect")["began"]
        edit(a, b, notes, "note")
        while not b.call("has_file")["notes"] and time.monotonic() < began + stores.PATIENCE_S:
            times.append(edit(a, b, notes, "note"))
            time.sleep(0.01)
        seconds = time.monotonic() - began
        extra = max(peak_memory_mb(side.pid) - was for side, was in zip((a, b), before, strict=True))
        b.call("save_file", file=str(folder / "copy"))
        verify(notes, a, b)
    check_copy(file, folder / "copy")
    shutil.rmtree(folder)
    figures = {SPEED: file.stat().st_size / 1e6 / seconds, "large asset, extra memory, MB": extra}
    return figures | percentiles("live edit meanwhile", times)


def small(built: Built, folder: Path) -> Figures:
    draw, names = random.Random(0), [f"{index}.jpg" for index in range(5000)]
    (folder / "in").mkdir(parents=True)
    for name in names:
        (folder / "in" / name).write_bytes(b"\0\1\2" + draw.randbytes(20_000))
    built(folder / "a", "import", folder / "in")
    seconds = stores.join(built, folder)["first sync, s"]
    commits = stores.commits(folder / "b")
    built(folder / "b", "export", folder / "out")
    if filecmp.cmpfiles(folder / "in", folder / "out", names, shallow=False)[0] != names:
        raise ValueError("a picture differs")
    return {"5,000 pictures of 20 kB, s": seconds, "5,000 pictures, commits": commits}
