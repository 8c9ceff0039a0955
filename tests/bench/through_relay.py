"""Sync through MinIO, with each request counted on its way."""

import collections
import contextlib
import os
import re
import socket
import subprocess
import threading
import time
from collections.abc import Iterator
from pathlib import Path

import inputs
import stores
from processes import link_bytes
from stores import Built
from workloads import Figures

from buckets import Minio

REQUEST = re.compile(rb"(GET|HEAD|PUT|POST|DELETE) (/\S*) HTTP/1\.1\r\n")


class Counter:
    """Passes connections on to a port, and counts the requests in them as `list`, `read` and `write`."""

    def __init__(self, port: int) -> None:
        self.port = port
        self.counts = collections.Counter[str]()
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.endpoint = f"http://127.0.0.1:{self.listener.getsockname()[1]}"
        threading.Thread(target=self.accept, daemon=True).start()

    def accept(self) -> None:
        with contextlib.suppress(OSError):
            while True:
                client, _ = self.listener.accept()
                server = socket.create_connection(("127.0.0.1", self.port))
                for ends in [(client, server), (server, client)]:
                    ends[0].setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    threading.Thread(target=self.pass_on, args=ends, daemon=True).start()

    def pass_on(self, source: socket.socket, sink: socket.socket) -> None:
        with contextlib.suppress(OSError):
            while chunk := source.recv(1 << 20):
                if request := REQUEST.match(chunk):
                    is_read = request[1] in (b"GET", b"HEAD")
                    self.counts["list" if b"list-type" in request[2] else "read" if is_read else "write"] += 1
                sink.sendall(chunk)
            sink.shutdown(socket.SHUT_WR)

    def take(self) -> collections.Counter[str]:
        counts, self.counts = self.counts, collections.Counter()
        return counts


@contextlib.contextmanager
def bucket(folder: Path) -> Iterator[tuple[Minio, str, Counter]]:
    (folder / "minio").mkdir(parents=True)
    server = Minio(folder / "minio")
    counter = Counter(server.port)
    try:
        yield server, server.new_bucket(), counter
    finally:
        counter.listener.close()
        server.stop()


def add_relay(built: Built, data: Path, server: Minio, name: str, counter: Counter) -> None:
    command: list[str | Path] = [built.folder / "parrotlet", "--dir", data, "relay", "add", f"s3://{name}"]
    command += ["--endpoint", counter.endpoint]
    subprocess.run(command, env=os.environ | server.credentials, check=True, capture_output=True)


def first_sync(built: Built, folder: Path, count: int) -> Figures:
    """The same notes go directly to one new device, and then through the bucket to another."""
    figures = {"direct first sync, s": stores.first_sync(built, folder, inputs.notes(count))["first sync, s"]}
    with bucket(folder) as (server, name, counter):
        with built.daemon(folder / "a", 4000):
            began = time.monotonic()
            add_relay(built, folder / "a", server, name, counter)
            built(folder / "a", "sync")
            figures |= {"up, s": time.monotonic() - began, "up, requests": counter.take().total()}
            link = built(folder / "a", "invite", "--relay").strip()
        counter.take()
        built(folder / "c", "join", link, "--timeout", "0", "--no-mdns")
        asking = counter.take().total()
        built(folder / "a", "sync", "--no-mdns")
        counter.take()
        before, began = link_bytes(), time.monotonic()
        built(folder / "c", "sync", "--no-mdns")
        figures |= {
            "down, s": time.monotonic() - began,
            "down, requests": asking + counter.take().total(),
            # Each byte crosses loopback before the counter and after it.
            "down, MB on the link": (link_bytes() - before) / 2e6,
            "MB in the bucket": sum(server.objects(name).values()) / 1e6,
        }
        built.bench("verify", folder / "c", folder / "notes")
        with built.daemon(folder / "a", 4000):
            time.sleep(3)
            counter.take()
            built(folder / "a", "set", "note", "meta/key", "1")
            time.sleep(6)
            return figures | {
                f"one edit, {kind}s": counter.counts[kind] for kind in ["list", "read", "write"]
            }


def idle(built: Built, folder: Path, minutes: float) -> Figures:
    with bucket(folder) as (server, name, counter), built.daemon(folder / "a", 4000):
        built(folder / "a", "set", "note", "meta/key", "1")
        add_relay(built, folder / "a", server, name, counter)
        built(folder / "a", "sync")
        counter.take()
        time.sleep(minutes * 60)
        return {
            f"{minutes:g} idle minutes, {kind}s": counter.counts[kind] for kind in ["list", "read", "write"]
        }
