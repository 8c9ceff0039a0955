"""A wire that loses some packets and delays the rest, for kernels without netem. It ends with its standard input.

Given two names, its ends are two TAP devices. Given one, it is a TUN device that gets its own packets back.
"""

import argparse
import collections
import contextlib
import fcntl
import os
import random
import select
import struct
import time

TUNSETIFF, TUN, TAP, WITHOUT_HEADER = 0x400454CA, 0x1, 0x2, 0x1000
LONGEST_LIFE_S = 3600


def open_device(name: str, kind: int) -> int:
    descriptor = os.open("/dev/net/tun", os.O_RDWR)
    fcntl.ioctl(descriptor, TUNSETIFF, struct.pack("16sH", name.encode(), kind | WITHOUT_HEADER))
    return descriptor


def carry(far_end: dict[int, int], delay_s: float, loss: float) -> None:
    draw, deadline = random.Random(0), time.monotonic() + LONGEST_LIFE_S
    flying: collections.deque[tuple[float, int, bytes]] = collections.deque()
    while time.monotonic() < deadline:
        wait = max(0, flying[0][0] - time.monotonic()) if flying else 1
        for end in select.select([*far_end, 0], [], [], wait)[0]:
            if end == 0:
                return
            packet = os.read(end, 65536)
            if draw.random() >= loss:
                flying.append((time.monotonic() + delay_s, far_end[end], packet))
        while flying and flying[0][0] <= time.monotonic():
            _, end, packet = flying.popleft()
            # That end may not be up yet.
            with contextlib.suppress(OSError):
                os.write(end, packet)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--delay-ms", type=float, required=True, help="in each direction")
    parser.add_argument("--loss", type=float, required=True, help="the share of packets that is lost")
    parser.add_argument("names", nargs="+")
    args = parser.parse_args()
    ends = [open_device(name, TAP if len(args.names) > 1 else TUN) for name in args.names]
    print(flush=True)
    carry(dict(zip(ends, reversed(ends), strict=True)), args.delay_ms / 1000, args.loss)


if __name__ == "__main__":
    main()
