"""The branches that macOS, iOS and Android take, which a debug build takes here too if PARROTLET_PRETEND says so."""

import json
import os
import plistlib
import re
import sqlite3
import subprocess
import sys
from pathlib import Path

import pytest

from devices import BINARY, Device, eventually, pair

# It keeps its loaded jobs in files, and has the domains that DOMAINS lists.
LAUNCHCTL = """
import os, plistlib, sys
from pathlib import Path

verb, target, *rest = sys.argv[1:]
domain, job = "/".join(target.split("/")[:2]), Path.home() / ("job in " + target.split("/")[0])
if domain.split("/")[0] not in os.environ["DOMAINS"].split():
    sys.exit("Domain does not support specified action")
if verb == "bootstrap":
    session = plistlib.loads(Path(rest[0]).read_bytes()).get("LimitLoadToSessionType", "Aqua")
    if job.exists() or session != {"gui": "Aqua", "user": "Background"}[domain.split("/")[0]]:
        sys.exit("Bootstrap failed: 5: Input/output error")
    job.touch()
elif verb != "enable" and target != domain and not job.exists():
    sys.exit("Could not find service")
elif verb == "bootout":
    job.unlink()
else:
    print("state = running")
"""


@pytest.fixture
def pretend(monkeypatch, tmp_path_factory):
    """Returns the temporary folder that the system is to have."""

    def choose(system):
        temporary = tmp_path_factory.mktemp("t")
        monkeypatch.setenv("PARROTLET_PRETEND", system)
        monkeypatch.setenv("TMPDIR", str(temporary))
        return temporary

    return choose


def writer_ids(device):
    (file,) = (device.dir / "spaces").glob("*.db")
    database = sqlite3.connect(file)
    (count,) = database.execute("SELECT count(DISTINCT writer) FROM stamps").fetchone()
    database.close()
    return count


def write_often(device):
    for count in range(20):
        device("set", "counts", "m/count", count)


def configure(device, line):
    with (device.dir / "config.toml").open("a") as config:
        config.write(line + "\n")


@pytest.mark.parametrize("system", ["macos", "ios"])
def test_runs_share_a_writer_id_through_the_temporary_folder(pretend, a, system):
    temporary = pretend(system)
    write_often(a)
    assert writer_ids(a) == 1
    (token,) = temporary.glob("parrotlet-*/*")
    token.unlink()
    a("set", "counts", "m/count", 100)
    assert writer_ids(a) == 2


def test_the_settings_can_name_the_witness_folder(pretend, a, b, tmp_path):
    pretend("android")
    configure(b, f'witness_dir = "{tmp_path}/caches/witness"')
    write_often(a)
    write_often(b)
    assert (writer_ids(a), writer_ids(b)) == (20, 1)


@pytest.mark.parametrize(
    ("folder", "why"), [("~/witness", "starts with /"), ("{}/new/w", "in the data folder")]
)
def test_a_witness_folder_that_would_be_unsafe_is_refused(a, folder, why):
    configure(a, f'witness_dir = "{folder.format(a.dir)}"')
    assert why in a.fails("ls")


@pytest.mark.parametrize("has_room", [True, False], ids=["short temporary folder", "long temporary folder"])
def test_a_folder_with_a_sandboxs_long_path_has_its_socket_on_macos(pretend, monkeypatch, tmp_path, has_room):
    temporary = pretend("macos")
    device = Device(tmp_path / ("Library/Containers/org.example.notes/Data/" * 3), "a")
    if not has_room:
        monkeypatch.setenv("TMPDIR", str(device.dir.parent))
    try:
        device.start().put("note", "text")
        assert device.json("status")["daemon"] and (device.dir / "socket").is_socket()
        assert list(temporary.glob(".p*")) == []
    finally:
        device.end()


def test_devices_sync_on_macos(pretend, a, b):
    pretend("macos")
    pair(a.start(), b.start())
    a.put("note", "text")
    eventually(lambda: b.text("note") == "text")


def test_android_sends_no_control_messages(pretend, monkeypatch, a, b, tmp_path):
    a.start()("asset", "add", "picture", "-", input=bytes(range(256)) * 20_000)
    calls = {}
    for system in ["linux", "android"]:
        pretend(system)
        b.host = ["strace", "--follow-forks", "--trace=sendmsg,sendmmsg,sendto", "-o", tmp_path / system]
        if system == "linux":
            b("--space", "other", "join", a.json("--space", "other", "invite")["link"])
        else:
            pair(a, b)
        calls[system] = (tmp_path / system).read_text()
    assert "cmsg_type=IP_TOS" in calls["linux"]
    assert "cmsg_type" not in calls["android"] and re.search(r"sendto\(.*AF_INET", calls["android"])
    assert b.attempt("asset", "get", "picture", "-").stdout == bytes(range(256)) * 20_000


@pytest.mark.parametrize(
    ("domains", "home"), [("gui user", "gui"), ("user", "user")], ids=["at the screen", "over SSH"]
)
def test_launchd_runs_the_service_whether_or_not_its_user_is_at_the_screen(tmp_path, domains, home):
    (tmp_path / "launchctl").write_text(f"#!{sys.executable}\n{LAUNCHCTL}")
    (tmp_path / "launchctl").chmod(0o755)

    def service(action, domains=domains):
        environment = {"HOME": tmp_path, "PATH": tmp_path, "PARROTLET_PRETEND": "macos", "DOMAINS": domains}
        done = subprocess.run(
            [BINARY, "--json", "service", action], env=environment, capture_output=True, check=False
        )
        assert done.stdout, done.stderr
        return json.loads(done.stdout), [job.name for job in tmp_path.glob("job in *")]

    for _ in range(2):
        state, jobs = service("install")
        assert (state["running"], jobs) == (True, [f"job in {home}"])
    assert plistlib.loads(Path(state["file"]).read_bytes())["Label"] == "parrotlet"
    assert service("install", "gui user")[1] == ["job in gui"]
    state, jobs = service("uninstall", "gui user")
    assert (state["installed"], state["running"], jobs) == (False, False, [])


def test_the_log_that_launchd_keeps_is_rotated(a, b):
    log, earlier = a.dir / "daemon.log", b"an earlier line\n" * (5 << 16)
    a("ls")
    log.write_bytes(earlier[:-16])
    with log.open("ab") as launchds:
        a.daemon = a.spawn("run", stderr=launchds)
    eventually(lambda: os.path.exists(a.dir / "socket"))
    pair(a, b)
    assert (a.dir / "daemon.log.1").read_bytes().startswith(earlier[:-16])
    assert b"a device joined" in log.read_bytes() and log.stat().st_size < 10_000
