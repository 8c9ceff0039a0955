"""Mirrored folders: from one to another as Syncthing's are, and a large one that has not changed."""

import contextlib
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import inputs
import workloads
from inputs import Notes
from processes import PATIENCE_S, System, cpu_s, peak_memory_mb, wait_until_quiet
from stores import Built
from workloads import Figures

SAVES, IDLE_S = 20, 30


def until(is_true: Callable[[], bool], pause_s: float = 0.005) -> None:
    deadline = time.monotonic() + PATIENCE_S
    while not is_true():
        if time.monotonic() > deadline:
            raise TimeoutError("the devices did not get there")
        time.sleep(pause_s)


def write(folder: Path, notes: Notes) -> None:
    for name, text in notes.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(text.encode())


def timed_save(here: Path, there: Path) -> float:
    began = time.monotonic()
    with here.open("ab") as file:
        file.write(b"x")
    saved = here.read_bytes()

    def has_arrived() -> bool:
        # Syncthing takes the old file away first.
        with contextlib.suppress(FileNotFoundError):
            return there.read_bytes() == saved
        return False

    until(has_arrived)
    return time.monotonic() - began


def folder_to_folder(built: Built, folder: Path, notes: Notes) -> Figures:
    """As for Syncthing, the clock starts when the sender has read its folder, and the two meet."""
    here, there = folder / "here", folder / "there"
    write(here, notes)
    with built.daemon(folder / "a", 4000) as a, built.daemon(folder / "b", 4001) as b:
        began = time.monotonic()
        built(folder / "a", "mirror", "add", here)
        figures = {"reading the folder, s": time.monotonic() - began}
        code = built(folder / "a", "invite").strip()
        wait_until_quiet(built.system.quiet_s, a, b)
        began = time.monotonic()
        built(folder / "b", "join", code, "--peer", "127.0.0.1:4000")
        built(folder / "b", "mirror", "add", there)
        for name in notes:
            until((there / name).exists)
        figures["folder to folder, s"] = time.monotonic() - began
        wait_until_quiet(built.system.quiet_s, a, b)
        if any((there / name).read_bytes() != text.encode() for name, text in notes.items()):
            raise ValueError("a file's content is not what was written")
        times = [timed_save(here / name, there / name) for name in list(notes)[:SAVES]]
    return figures | workloads.percentiles("a save", times)


def of_syncthing(system: System, folder: Path, notes: Notes) -> Figures:
    figures = {"folder to folder, s": workloads.first_sync(system, folder, notes)["first sync, s"]}
    with workloads.connected(system, folder, None):
        times = [timed_save(folder / "a/notes" / name, folder / "b/notes" / name) for name in list(notes)[:5]]
    return figures | workloads.percentiles("a save", times)


@contextlib.contextmanager
def counting_io(pid: int) -> Iterator[dict[str, int]]:
    """Afterwards the result has the bytes that the process has read (`rchar`) and written (`wchar`)."""

    def now() -> dict[str, int]:
        lines = Path(f"/proc/{pid}/io").read_text().splitlines()
        return {name: int(value) for name, value in (line.split(": ") for line in lines)}

    before, grown = now(), dict[str, int]()
    yield grown
    grown.update({name: value - before[name] for name, value in now().items()})


def unchanged(built: Built, folder: Path, count: int) -> Figures:
    files = folder / "files"
    write(files, {note.name: note.text for note in inputs.notes(count)})
    built(folder / "a", "mirror", "add", files)
    # A file that is only just written is read once more, since its time cannot show a further change.
    time.sleep(3)
    built(folder / "a", "mirror", "add", files)
    probe = next(path for path in files.rglob("*") if path.is_file())
    with probe.open("a") as file:
        file.write("changed while it was off\n")

    began = time.monotonic()
    with built.daemon(folder / "a", 4000) as pid:
        with counting_io(pid) as starting:
            until(lambda: "while it was off" in built(folder / "a", "cat", probe.relative_to(files)))
            figures = {"start, s": time.monotonic() - began}
            wait_until_quiet(2, pid)
        # Until the mirror's next tick has read what the last commit changed.
        time.sleep(6)
        used = cpu_s(pid)
        with counting_io(pid) as idle:
            time.sleep(IDLE_S)
        return figures | {
            "start, read calls": starting["syscr"],
            "peak MB": peak_memory_mb(pid),
            "idle, bytes read and written": idle["rchar"] + idle["wchar"],
            "idle, CPU ms": (cpu_s(pid) - used) * 1000,
        }
