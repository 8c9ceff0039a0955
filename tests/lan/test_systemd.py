"""The .deb and `service`, under a real systemd on a host of the LAN."""

import json
import os
import subprocess
from pathlib import Path

import pytest

from devices import PATIENCE, eventually

ODD = '/home/someone/my 100% $HOME & "more"'
AS_SERVICE = ["runuser", "-u", "parrotlet", "--", "parrotlet", "--dir", "/var/lib/parrotlet"]
AS_USER = ["runuser", "-u", "someone", "--", "env", "XDG_RUNTIME_DIR=/run/someone"]


class Machine:
    def __init__(self, pid):
        bare = ["env", "--ignore-environment", "PATH=/usr/sbin:/usr/bin:/sbin:/bin"]
        self.enter = ["nsenter", "--target", pid, "--all", *bare]

    def attempt(self, *command, input=b""):
        return subprocess.run(
            [*self.enter, *command], input=input, capture_output=True, timeout=PATIENCE, check=False
        )

    def __call__(self, *command, input=b""):
        done = self.attempt(*command, input=input)
        assert done.returncode == 0, done.stderr.decode() + self.attempt("journalctl").stdout.decode()
        return done.stdout.decode()

    def unit(self, setting):
        return self("systemctl", "show", "parrotlet", "--value", "--property", setting).strip()


@pytest.fixture
def machine(lan, deb, tmp_path, unavailable):
    """Booted, with the package installed."""
    mounts = [line.split() for line in Path("/proc/mounts").read_text().splitlines()]
    groups = [Path(mount[1]) for mount in mounts if mount[2] == "cgroup2" and os.access(mount[1], os.W_OK)]
    if not (groups and Path("/lib/systemd/systemd").exists()):
        unavailable("booting systemd needs root, its package and cgroup 2")
    group = groups[0] / f"parrotlet-test-{os.getpid()}"
    group.mkdir()
    namespaces = ["unshare", "--mount", "--uts", "--ipc", "--cgroup", "--pid", "--kill-child"]
    in_group = ["sh", "-ec", 'echo $$ >"$0/cgroup.procs"; exec "$@"', group]
    (tmp_path / "boot").mkdir()
    boot = [
        *in_group,
        *lan.host("machine").host,
        *namespaces,
        Path(__file__).with_name("boot"),
        tmp_path / "boot",
    ]
    parent = subprocess.Popen(boot, stdin=subprocess.DEVNULL)
    try:
        pid = eventually(Path(f"/proc/{parent.pid}/task/{parent.pid}/children").read_text).strip()
        # Only from then on is its root the copy.
        eventually(lambda: Path(f"/proc/{pid}/comm").read_text() == "systemd\n")
        booted = Machine(pid)
        eventually(lambda: booted.attempt("systemctl", "is-active", "systemd-journald").returncode == 0)
        booted(
            "sh",
            "-c",
            "cat >/tmp/parrotlet.deb && dpkg --install --no-triggers /tmp/parrotlet.deb",
            input=deb.read_bytes(),
        )
        yield booted
    finally:
        parent.kill()
        parent.wait()
        eventually(lambda: "populated 0" in (group / "cgroup.events").read_text())
        for folder, _, _ in os.walk(group, topdown=False):
            os.rmdir(folder)


def test_the_hardened_unit_is_found_syncs_logs_and_outlives_a_kill_and_a_hang(lan, machine):
    laptop = lan.host("laptop").start()
    laptop.put("note", "from the laptop")
    machine("systemctl", "enable", "--now", "parrotlet")
    machine(*AS_SERVICE, "join", laptop("invite").strip())
    machine(*AS_SERVICE, "sync")
    assert machine(*AS_SERVICE, "cat", "note") == "from the laptop"
    assert json.loads(machine(*AS_SERVICE, "--json", "status"))["daemon"]
    assert b"sudo -u" in machine.attempt("parrotlet", "--dir", "/var/lib/parrotlet", "ls").stderr
    logged = json.loads(machine("journalctl", "--unit=parrotlet", "--output=json", "--grep=^listening on"))
    assert logged["PRIORITY"] == "6"

    machine("install", "--directory", "--owner=parrotlet", "/var/backups/parrotlet")
    setting = "/etc/systemd/system/parrotlet.service.d"
    machine("sh", "-c", f"mkdir {setting} && cat >{setting}/brief.conf", input=b"[Service]\nWatchdogSec=5\n")
    machine("systemctl", "daemon-reload")
    for signal in ["KILL", "STOP"]:
        old = machine.unit("MainPID")
        machine("systemctl", "kill", "--signal", signal, "parrotlet")
        eventually(
            lambda old=old: (
                machine.unit("MainPID") not in (old, "0") and machine.unit("SubState") == "running"
            )
        )
        laptop.put("note", signal)
        eventually(lambda signal=signal: machine(*AS_SERVICE, "cat", "note") == signal)
    assert "Watchdog timeout" in machine("journalctl", "--unit=parrotlet")

    machine(*AS_SERVICE, "backup", "/var/backups/parrotlet/copy")
    assert b"no backup" in machine.attempt(*AS_SERVICE, "backup", "/tmp/copy").stderr
    machine("dpkg", "--purge", "--no-triggers", "parrotlet")
    assert machine.unit("ActiveState") == "inactive" and ".db" in machine("ls", "/var/lib/parrotlet/spaces")


def test_the_hardened_unit_mirrors_a_folder_once_it_is_allowed_to(machine):
    machine("install", "--directory", "--owner=parrotlet", "/srv/notes")
    machine("systemctl", "start", "parrotlet")
    machine(*AS_SERVICE, "put", "note.md", input=b"one\n")
    assert "ReadWritePaths" in machine(*AS_SERVICE, "mirror", "add", "/srv/notes")

    setting = "/etc/systemd/system/parrotlet.service.d"
    allowance = b"[Service]\nReadWritePaths=/srv/notes\n"
    machine("sh", "-c", f"mkdir {setting} && cat >{setting}/override.conf", input=allowance)
    machine("systemctl", "daemon-reload")
    machine("systemctl", "restart", "parrotlet")
    eventually(lambda: machine.attempt("cat", "/srv/notes/note.md").stdout == b"one\n")
    machine("sh", "-c", "echo two >>/srv/notes/note.md")
    eventually(lambda: machine(*AS_SERVICE, "cat", "note.md") == "one\ntwo\n")
    machine(*AS_SERVICE, "put", "note.md", input=b"three\n")
    eventually(lambda: machine("cat", "/srv/notes/note.md") == "three\n")


def test_install_runs_the_daemon_in_an_oddly_named_folder_and_uninstall_keeps_the_data(machine):
    machine("useradd", "--create-home", "someone")
    unit = "[Service]\nType=notify\nUser=someone\nDelegate=yes\nRuntimeDirectory=someone\n"
    unit += "Environment=XDG_RUNTIME_DIR=/run/someone\nExecStart=/lib/systemd/systemd --user\n"
    machine("tee", "/etc/systemd/system/session.service", input=unit.encode())
    machine("systemctl", "start", "session")
    parrotlet = [*AS_USER, "parrotlet", "--dir", ODD]
    machine(*parrotlet, "put", "note", input=b"text")

    for service in [[*parrotlet, "service"], ["parrotlet", "--dir", ODD, "service", "--system"]]:
        done = machine.attempt(*service, "install")
        assert done.returncode == 0 and done.stdout.startswith(b"Running"), done.stderr
        assert (b"enable-linger" in done.stderr) == ("--system" not in service)
        assert json.loads(machine(*parrotlet, "--json", "status"))["daemon"]
        machine(*service, "status")
        machine(*service, "uninstall")
        assert machine.attempt(*service, "status").returncode == 1
        assert not json.loads(machine(*parrotlet, "--json", "status"))["daemon"]
        assert machine(*parrotlet, "cat", "note") == "text"
