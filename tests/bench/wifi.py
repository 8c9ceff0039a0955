"""Making the namespace's loopback like Wi-Fi: each packet takes 5 ms, and one in a hundred is lost."""

import contextlib
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

WIRE = Path(__file__).resolve().parent.parent / "lossy_wire.py"

# What a process sends to 127.0.0.1 goes into the wire. What comes out of it is delivered.
ROUTE = """
    echo 1 > /proc/sys/net/ipv6/conf/wifi/disable_ipv6
    echo 1 > /proc/sys/net/ipv4/conf/wifi/route_localnet
    echo 1 > /proc/sys/net/ipv4/conf/wifi/accept_local
    echo 0 > /proc/sys/net/ipv4/conf/all/rp_filter
    echo 0 > /proc/sys/net/ipv4/conf/wifi/rp_filter
    ip link set wifi txqueuelen 1000 up
    ip route add 127.0.0.1 dev wifi src 127.0.0.1 table 100
    ip rule add pref 10 iif lo lookup 100
    ip rule add pref 20 lookup local
    ip rule delete pref 0
"""
RESTORE = "ip rule add pref 0 lookup local; ip rule delete pref 10; ip rule delete pref 20"


@contextlib.contextmanager
def like_wifi() -> Iterator[None]:
    command: list[str | Path] = [sys.executable, WIRE, "--delay-ms", "5", "--loss", "0.01", "wifi"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as wire:
        assert wire.stdout is not None and wire.stdout.readline(), "the wire did not start"
        subprocess.run(["sh", "-ec", ROUTE], check=True)
        try:
            yield
        finally:
            subprocess.run(["sh", "-ec", RESTORE], check=True)
