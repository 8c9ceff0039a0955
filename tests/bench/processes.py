"""A measured process: it reads a JSON command a line, and answers each with its start and end times."""

import contextlib
import json
import os
import select
import signal
import subprocess
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

PATIENCE_S = 180


@dataclass(frozen=True)
class System:
    name: str
    command: Sequence[str | Path]
    variant: str = "default"
    quiet_s: float = 2
    """How long it must be idle to count as done. Its timers are shorter than this."""


class Peer:
    """Side `a` listens, and side `b` connects when it is told to."""

    def __init__(self, system: System, role: str, folder: Path) -> None:
        (folder / role).mkdir(parents=True, exist_ok=True)
        began, command = time.monotonic(), [*system.command, role, folder / role, system.variant]
        self.process = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, start_new_session=True
        )
        self.pid: int = self.call("open")["pid"]
        self.open_s = time.monotonic() - began

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        try:
            if failure is None:
                self.call("stop")
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(self.process.pid, signal.SIGKILL)
            self.process.wait()

    def send(self, op: str, **fields: object) -> None:
        assert self.process.stdin is not None
        self.process.stdin.write(json.dumps({"op": op, **fields}).encode() + b"\n")
        self.process.stdin.flush()

    def answer(self) -> Any:
        assert self.process.stdout is not None
        if not select.select([self.process.stdout], [], [], PATIENCE_S)[0]:
            raise TimeoutError(f"no answer in {PATIENCE_S} s")
        return json.loads(self.process.stdout.readline())

    def call(self, op: str, **fields: object) -> Any:
        self.send(op, **fields)
        return self.answer()


def peak_memory_mb(pid: int) -> float:
    return int(Path(f"/proc/{pid}/status").read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6


def reset_peak_memory(pid: int) -> float:
    """Returns what it has now."""
    Path(f"/proc/{pid}/clear_refs").write_text("5")
    return peak_memory_mb(pid)


def cpu_s(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rsplit(")", 1)[1].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def link_bytes() -> int:
    """What has crossed the namespace's links, in both directions and with headers."""
    links = Path("/proc/net/dev").read_text().splitlines()[2:]
    return sum(int(link.split(":")[1].split()[8]) for link in links)


def wait_until_quiet(seconds: float, *pids: int) -> None:
    """Returns after so long with a tenth of a core, and 20 kB on the link, which dialling an absent peer takes."""
    os.sync()
    for _ in range(round(PATIENCE_S / seconds)):
        sent, busy = link_bytes(), sum(map(cpu_s, pids))
        time.sleep(seconds)
        if link_bytes() - sent < 20_000 and sum(map(cpu_s, pids)) - busy < seconds / 10:
            return
    raise TimeoutError("the peers never fell quiet")
