"""Runs the suites of docs/performance.md, and prints medians with their range."""

import argparse
import json
import resource
import socket
import sys
import tempfile
from pathlib import Path

import report
from stores import Built
from suites import SUITES, peers


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="tests/bench/run", description=__doc__)
    for set_by_the_script in ["--built", "--cache"]:
        parser.add_argument(set_by_the_script, type=Path, required=True, help=argparse.SUPPRESS)
    parser.add_argument("--host", nargs=2, action="append", default=[], help=argparse.SUPPRESS)
    parser.add_argument("--needs", action="store_true", help=argparse.SUPPRESS)
    parser.add_argument(
        "suites",
        nargs="*",
        metavar="SUITE",
        help=f"{', '.join(SUITES)}, lan or install; all but idle, lan and install by default",
    )
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument(
        "--slow-runs", type=int, default=3, help="of peers but iroh-docs, and of a million documents"
    )
    parser.add_argument("--peers", nargs="*", choices=peers(Path()), default=list(peers(Path())))
    parser.add_argument("--notes", type=int, default=10_000, help="in the race")
    parser.add_argument("--sizes", type=int, nargs="*", default=[10_000, 100_000, 1_000_000], help="in scale")
    parser.add_argument("--devices", type=int, nargs="*", default=[5, 10, 20], help="in the mesh")
    parser.add_argument("--files", type=int, default=100_000, help="in the mirror's unchanged folder")
    parser.add_argument("--idle-minutes", type=float, default=60, help="beside a bucket")
    parser.add_argument("--asset-mib", type=int, default=2048)
    parser.add_argument(
        "--json", type=Path, metavar="FILE", help="keeps every run's figures there, beside other columns'"
    )
    args = parser.parse_args()
    args.suites = args.suites or [suite for suite in SUITES if suite != "idle"]
    if set(args.suites) - set(SUITES):
        parser.error(f"the suites are {', '.join(SUITES)}, and lan or install by itself")
    if min(args.notes, args.runs, args.asset_mib, args.files) < 1 or min(args.sizes, default=10) < 10:
        parser.error("a count is too small")
    if not args.needs and [name for _, name in socket.if_nameindex()] != ["lo"]:
        parser.error("this must run in a network namespace with only loopback")
    return args


def main() -> None:
    args = parse()
    if args.needs:
        rivals = {
            "race": args.peers,
            "wifi": {"iroh-docs", "syncthing"} & set(args.peers),
            "mirror": {"syncthing"} & set(args.peers),
        }
        print("needs", *args.suites, *(peer for suite in args.suites for peer in rivals.get(suite, [])))
        return
    resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)
    results: dict[str, report.Suite] = {}
    for name in args.suites:
        for run in range(args.runs):
            # Not in /tmp, which may be memory, where an fsync costs nothing.
            with tempfile.TemporaryDirectory(dir=args.cache) as scratch:
                for column, figures in SUITES[name](args, Built(args.built), Path(scratch), run):
                    shown = "; ".join(f"{figure} {report.number(value)}" for figure, value in figures.items())
                    print(f"{name}, run {run + 1}, {column}: {shown}", file=sys.stderr)
                    for figure, value in figures.items():
                        values = results.setdefault(name, {}).setdefault(column, {}).setdefault(figure, [])
                        values.append(float(f"{value:.4g}"))
        if args.json:
            others = json.loads(args.json.read_text()) if args.json.exists() else {}
            others[name] = others.get(name, {}) | results[name]
            args.json.write_text(json.dumps(others) + "\n")
    print(report.tables(results))


if __name__ == "__main__":
    main()
