"""A cable that loses a tenth of its packets and delays the rest by 100 ms, for kernels without netem.

Its ends are two TAP devices: `eth0`, and the one that the argument names. It ends with its standard input.
"""

import collections
import contextlib
import fcntl
import os
import random
import select
import struct
import sys
import time

TUNSETIFF, TAP_WITHOUT_HEADER = 0x400454CA, 0x1002


def tap(name):
    descriptor = os.open("/dev/net/tun", os.O_RDWR)
    fcntl.ioctl(descriptor, TUNSETIFF, struct.pack("16sH", name.encode(), TAP_WITHOUT_HEADER))
    return descriptor


def main():
    near, far = tap("eth0"), tap(sys.argv[1])
    draw, flying, deadline = random.Random(0), collections.deque(), time.monotonic() + 600
    print(flush=True)
    while time.monotonic() < deadline:
        wait = max(0, flying[0][0] - time.monotonic()) if flying else 1
        for end in select.select([near, far, 0], [], [], wait)[0]:
            if end == 0:
                return
            packet = os.read(end, 65536)
            if draw.random() >= 0.1:
                flying.append((time.monotonic() + 0.1, near + far - end, packet))
        while flying and flying[0][0] <= time.monotonic():
            _, end, packet = flying.popleft()
            # That end may not be up yet.
            with contextlib.suppress(OSError):
                os.write(end, packet)


main()
