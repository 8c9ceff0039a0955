"""A measured process: it reads a JSON command a line, and answers each with its start and end times."""

import json
import os
import select
import subprocess
import time
from pathlib import Path
from typing import Any, Self

PATIENCE_S = 180


class Peer:
    """Side `a` listens, and side `b` connects when it is told to."""

    def __init__(self, program: Path, role: str, folder: Path) -> None:
        (folder / role).mkdir(parents=True, exist_ok=True)
        began = time.monotonic()
        self.process = subprocess.Popen(
            [program, role, folder / role], stdin=subprocess.PIPE, stdout=subprocess.PIPE
        )
        self.call("open")
        self.open_s = time.monotonic() - began

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        try:
            if failure is None:
                self.call("stop")
        finally:
            self.process.kill()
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

    def peak_memory_mb(self) -> float:
        return (
            int(Path(f"/proc/{self.process.pid}/status").read_text().split("VmHWM:")[1].split()[0])
            * 1024
            / 1e6
        )

    def cpu_s(self) -> float:
        fields = Path(f"/proc/{self.process.pid}/stat").read_text().rsplit(")", 1)[1].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def link_bytes() -> int:
    """What has crossed loopback, in both directions and with headers."""
    return int(Path("/proc/net/dev").read_text().split("lo:")[1].split()[0])


def wait_until_quiet(*peers: Peer) -> None:
    """Returns after a second with under 0.05 s of processor time, and under 20 kB on the link.

    That leaves room for dialling a peer that is not listening yet.
    """
    os.sync()
    for _ in range(PATIENCE_S):
        sent, busy = link_bytes(), sum(peer.cpu_s() for peer in peers)
        time.sleep(1)
        if link_bytes() - sent < 20_000 and sum(peer.cpu_s() for peer in peers) - busy < 0.05:
            return
    raise TimeoutError("the peers never fell quiet")
