"""One Syncthing instance, one file per note. Its API is on a Unix socket, off the wire counters."""

import contextlib
import http.client
import json
import os
import socket
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

binary, role, directory, _ = sys.argv[1:]
other = "b" if role == "a" else "a"
root = Path(directory).parent
home, folder, api_socket = root / role / "home", root / role / "notes", root / f"{role}.sock"
PORTS = {"a": 4000, "b": 4001}
CONFIG = """<configuration version="36">
  <folder id="notes" path="{folder}" type="sendreceive" rescanIntervalS="3600"
          fsWatcherEnabled="true" fsWatcherDelayS="1">
    <device id="{me}"/><device id="{peer}"/>
    <maxConcurrentWrites>16</maxConcurrentWrites><copiers>8</copiers>
  </folder>
  <device id="{me}"/>
  <device id="{peer}" compression="always"><address>{address}</address><paused>{paused}</paused></device>
  <gui enabled="true" tls="false"><address>{api_socket}</address><apikey>local</apikey></gui>
  <options>
    <listenAddress>tcp://127.0.0.1:{port}</listenAddress>
    <globalAnnounceEnabled>false</globalAnnounceEnabled>
    <localAnnounceEnabled>false</localAnnounceEnabled>
    <relaysEnabled>false</relaysEnabled>
    <natEnabled>false</natEnabled>
    <stunKeepaliveStartS>0</stunKeepaliveStartS>
    <urAccepted>-1</urAccepted>
    <crashReportingEnabled>false</crashReportingEnabled>
    <autoUpgradeIntervalH>0</autoUpgradeIntervalH>
    <startBrowser>false</startBrowser>
    <setLowPriority>false</setLowPriority>
  </options>
</configuration>"""


def api(method: str, path: str, body: object = None) -> Any:
    connection = http.client.HTTPConnection("localhost")
    with socket.socket(socket.AF_UNIX) as connection.sock:
        connection.sock.connect(str(api_socket))
        connection.request(
            method, "/rest/" + path, json.dumps(body) if body else None, {"X-API-Key": "local"}
        )
        response = connection.getresponse()
        if response.status != 200:
            raise OSError(f"{path}: {response.status} {response.read()!r}")
        return json.loads(response.read() or "null")


def until(test: Callable[[], bool], interval: float = 0.005) -> None:
    deadline = time.monotonic() + 180
    while time.monotonic() < deadline:
        with contextlib.suppress(OSError):
            if test():
                return
        time.sleep(interval)
    raise TimeoutError("Syncthing did not get there")


def device_id(side: str) -> str:
    option = f"--home={root / side / 'home'}"
    if not (root / side / "home/cert.pem").exists():
        subprocess.check_output([binary, "generate", option, "--no-default-folder", "--skip-port-probing"])
    return subprocess.check_output([binary, option, "--device-id"], text=True).strip()


class Commands:
    def open(self) -> dict[str, int]:
        self.peer = device_id(other)
        me = device_id(role)
        (folder / ".stfolder").mkdir(parents=True, exist_ok=True)
        (home / "config.xml").write_text(
            CONFIG.format(
                folder=folder,
                me=me,
                peer=self.peer,
                api_socket=api_socket,
                port=PORTS[role],
                address=f"tcp://127.0.0.1:{PORTS['a']}" if role == "b" else "dynamic",
                paused=str(role == "b").lower(),
            )
        )
        self.process = subprocess.Popen(  # STMONITORED: one process, without the restarting parent
            [binary, "serve", f"--home={home}", "--no-browser", "--no-restart", "--no-upgrade"],
            env={**os.environ, "STMONITORED": "yes"},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
        )
        until(lambda: api("GET", "db/status?folder=notes")["state"] == "idle", 0.1)
        self.rescan()
        return {"pid": self.process.pid}

    def rescan(self) -> None:
        api("POST", "db/scan?folder=notes")

    def seed(self, notes: dict[str, str]) -> None:
        for name, text in notes.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(text.encode())
        self.rescan()

    def connect(self) -> None:
        api("PATCH", f"config/devices/{self.peer}", {"paused": False})

    def await_all(self, names: list[str]) -> None:
        for name in names:  # a file gets its name only once it is complete
            until((folder / name).exists)

    def await_text(self, name: str, text: str) -> None:
        until(lambda: (folder / name).read_bytes() == text.encode())

    def append(self, name: str, text: str) -> None:
        with open(folder / name, "ab") as file:
            file.write(text.encode())

    def dump(self, names: list[str]) -> dict[str, dict[str, str]]:
        files = (path for path in folder.rglob("*") if path.is_file())
        return {"notes": {str(p.relative_to(folder)): p.read_bytes().decode() for p in files}}

    def stop(self) -> None:
        self.process.terminate()
        self.process.wait()
        api_socket.unlink(missing_ok=True)


commands = Commands()
for line in sys.stdin:
    fields = json.loads(line)
    op = fields.pop("op")
    began = time.monotonic()
    reply = getattr(commands, op)(**fields) or {}
    print(json.dumps({"began": began, "ended": time.monotonic(), **reply}), flush=True)
    if op == "stop":
        break
