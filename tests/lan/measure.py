"""Measures the built binary on a LAN of namespaces: how soon it heals, and what it costs when idle."""

import argparse
import contextlib
import signal
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from outages import MOVE, OUTAGES, both_move_during_a_partition, suffer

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


def wake_ups(device):
    """Of the threads that there are now."""
    statuses = Path(f"/proc/{device.daemon.pid}/task").glob("*/status")
    return sum(
        int(status.read_text().split("\nvoluntary_ctxt_switches:")[1].split()[0]) for status in statuses
    )


def absent(args, has_moved):
    with paired(args.scratch) as (_, a, b):
        b.stop()
        if has_moved:
            a.net.run(MOVE.format(101) + "; ip address add fe80::101/64 dev eth0")
        time.sleep(120)
        before = a.net.link_bytes(), wake_ups(a)
        time.sleep(args.idle)
        case = "a member is absent" + (" and this device has moved" if has_moved else "")
        return {
            f"{case}: bytes a minute, both ways": (a.net.link_bytes() - before[0]) * 60 / args.idle,
            f"{case}: wake-ups a minute": (wake_ups(a) - before[1]) * 60 / args.idle,
        }


def prompted(args, prompt):
    """Both move during a long partition. It heals unnoticed, and then a person acts."""
    with paired(args.scratch, ipv6=False) as (lan, a, b):
        met = suffer(both_move_during_a_partition, lan, a, b, lambda: time.sleep(args.outage))
        took = seconds(lambda: (a(*prompt, input=b"text"), eventually(met)))
        return {f"in sync after: both move during a partition, and then `{prompt[0]}`, s": took}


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
    parser.add_argument("--outage", type=float, default=130.3, help="how many seconds each outage lasts")
    parser.add_argument("--idle", type=float, default=120, help="how many seconds to watch idle devices")
    parser.add_argument("--spaces", type=int, default=1000)
    args = parser.parse_args()
    with ThreadPoolExecutor(len(OUTAGES) + 5) as threads:
        runs = [threads.submit(healing, args, outage) for outage in OUTAGES]
        runs += [threads.submit(prompted, args, prompt) for prompt in [("sync",), ("put", "note")]]
        runs += [threads.submit(absent, args, has_moved) for has_moved in [False, True]]
        runs.append(threads.submit(idle, args))
    print("| | Parrotlet |\n|---|---|")
    for figures in [*(run.result() for run in runs), many_spaces(args)]:
        for figure, value in figures.items():
            print(f"| {figure} | {value:.4g} |")


main()
