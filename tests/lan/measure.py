"""Measures the built binary on a LAN of namespaces: how soon it heals, and what it costs when idle."""

import argparse
import contextlib
import signal
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from outages import OUTAGES, suffer

from devices import Device, eventually, join
from namespaces import Lan


@contextlib.contextmanager
def paired(scratch, **family):
    with tempfile.TemporaryDirectory(dir=scratch) as folder, contextlib.ExitStack() as ends:
        lan = Lan(lambda name, host: Device(Path(folder), name, host))
        ends.callback(lan.close)
        a, b = (lan.host(name, **family) for name in "ab")
        for each in [a, b]:
            ends.callback(each.end)
            each.start()
        join(a, b)
        yield lan, a, b


def seconds(work):
    began = time.monotonic()
    work()
    return time.monotonic() - began


def healing(args, outage):
    with paired(args.scratch, ipv6=False) as (lan, a, b):
        met = suffer(outage, lan, a, b, lambda: time.sleep(args.outage))
        return {f"in sync after: {outage.__name__.replace('_', ' ')}, s": seconds(lambda: eventually(met))}


def costs(device):
    process = Path(f"/proc/{device.daemon.pid}")
    busy = sum(int((task / "schedstat").read_text().split()[0]) for task in (process / "task").iterdir())
    files = {path: path.stat().st_mtime_ns for path in device.dir.rglob("*")}
    return busy / 1e9, device.net.link_bytes(sent_only=True), files


def idle(args):
    with paired(args.scratch) as (_, a, b):
        a.put("note", "text")
        b("sync")
        # By then the threads that are no longer needed have ended.
        time.sleep(15)
        before = [costs(each) for each in [a, b]]
        time.sleep(args.idle)
        spent = list(zip(before, [costs(each) for each in [a, b]], strict=True))
        b.daemon.send_signal(signal.SIGSTOP)
        return {
            "idle, % of a core": max(now[0] - was[0] for was, now in spent) * 100 / args.idle,
            "idle, bytes sent a minute": max(now[1] - was[1] for was, now in spent) * 60 / args.idle,
            "idle, files written": sum(len(now[2].items() - was[2].items()) for was, now in spent),
            "SIGTERM beside a frozen peer, s": seconds(a.stop),
        }


def many_spaces(args):
    with paired(args.scratch) as (_, a, _):
        for number in range(args.spaces - 1):
            a("--space", f"space {number}", "put", "note", input=b"text")
        a.stop()
        started = seconds(a.start)
        assert len(a.json("status")["spaces"]) == args.spaces
        files = len(list(Path(f"/proc/{a.daemon.pid}/fd").iterdir()))
        return {f"{args.spaces} spaces: start-up, s": started, f"{args.spaces} spaces: open files": files}


def main():
    parser = argparse.ArgumentParser(prog="tests/bench/run lan", description=__doc__)
    parser.add_argument("--scratch", required=True, help=argparse.SUPPRESS)
    # The path returns just after a dial, which is the worst moment.
    parser.add_argument("--outage", type=float, default=130.3, help="how many seconds each outage lasts")
    parser.add_argument("--idle", type=float, default=120, help="how many seconds to watch idle devices")
    parser.add_argument("--spaces", type=int, default=1000)
    args = parser.parse_args()
    with ThreadPoolExecutor(len(OUTAGES) + 1) as threads:
        runs = [threads.submit(healing, args, outage) for outage in OUTAGES] + [threads.submit(idle, args)]
    print("| | Parrotlet |\n|---|---|")
    for figures in [*(run.result() for run in runs), many_spaces(args)]:
        for figure, value in figures.items():
            print(f"| {figure} | {value:.4g} |")


main()
