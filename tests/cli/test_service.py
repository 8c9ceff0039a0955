"""The files that `service install` writes, and what the daemon tells systemd. tests/lan runs them for real."""

import json
import os
import plistlib
import re
import socket
import subprocess
from pathlib import Path

import pytest

from devices import BINARY, PATIENCE

UNITS = Path(__file__).parents[2] / "packaging" / "systemd"
ODD = "my 100% $HOME & <more>"


@pytest.fixture
def service(tmp_path):
    """As a user whose home is empty, on a system with no systemctl."""

    def run(*args, status=0):
        environment = {"HOME": str(tmp_path), "PATH": str(tmp_path)}
        done = subprocess.run([BINARY, *args], env=environment, capture_output=True, text=True, check=False)
        assert done.returncode == status, done.stderr
        return done.stdout + done.stderr

    return run


def test_print_escapes_a_folders_name_and_changes_nothing(service, tmp_path):
    unit = service("--dir", tmp_path / ODD, "service", "install", "--print", "--peer", "nas.example:7727")
    command = f'--dir "{tmp_path}/my 100%% $$HOME & <more>" run --peer=nas.example:7727\n'
    assert re.search(r"^ExecStart=\S*parrotlet\"? (.*\n)", unit, re.MULTILINE)[1] == command
    assert list(tmp_path.iterdir()) == []


def test_the_launchd_job_is_a_plist_with_the_real_paths(service, tmp_path):
    text = service("--dir", tmp_path / ODD, "service", "install", "--print", "--manager", "launchd")
    job = plistlib.loads(text.encode())
    assert job["ProgramArguments"] == [os.path.realpath(BINARY), "--dir", str(tmp_path / ODD), "run"]
    assert (job["RunAtLoad"], job["KeepAlive"]) == (True, {"SuccessfulExit": False})

    assert job.pop("StandardErrorPath") == str(tmp_path / ODD / "daemon.log")
    packaged = plistlib.loads((UNITS.parent / "launchd/parrotlet.plist").read_bytes())
    assert packaged == job | {"ProgramArguments": ["/usr/local/bin/parrotlet", "run"]}


def test_a_name_that_would_add_a_line_to_the_unit_is_refused(service, tmp_path):
    folder = tmp_path / "a\nExecStartPre=/bin/false"
    assert "control character" in service("--dir", folder, "service", "install", "--print", status=1)


@pytest.mark.parametrize(("scope", "flags"), [("user", []), ("system", ["--system"])])
def test_a_packaged_unit_is_the_one_that_install_writes(service, tmp_path, scope, flags):
    printed = service("service", "install", "--print", *flags).split("\n", 1)[1]
    printed = re.sub(r"ExecStart=\S+", "ExecStart=/usr/bin/parrotlet", printed)
    printed = printed.replace(f"--dir {tmp_path}/.local/share/parrotlet ", "")
    assert printed == (UNITS / f"{scope}.service").read_text()


def test_the_system_unit_scores_2_5_or_lower():
    command = ["systemd-analyze", "security", "--offline=true", UNITS / "system.service"]
    shown = subprocess.check_output(command, text=True)
    assert float(re.search(r"exposure level for \S+ ([\d.]+)", shown)[1]) <= 2.5


def test_without_systemd_install_says_so_and_uninstall_clears_up(service):
    assert "has not started" in service("service", "install", status=1)
    state = json.loads(service("--json", "service", "status", status=1))
    assert (state["installed"], state["running"]) == (True, False)
    assert "Not installed" in service("service", "uninstall")
    assert not Path(state["file"]).exists()


def test_a_unit_that_someone_else_wrote_is_left_alone(service, tmp_path):
    unit = tmp_path / ".config/systemd/user/parrotlet.service"
    unit.parent.mkdir(parents=True)
    unit.write_text("mine")
    for action in ["install", "uninstall"]:
        assert "left as it is" in service("service", action, status=1)
    assert unit.read_text() == "mine"


@pytest.mark.parametrize("mark", ["", "@"], ids=["path", "abstract"])
def test_the_daemon_says_when_it_is_ready_alive_and_stopping(a, tmp_path, mark):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        name = f"{mark}{tmp_path}/n"
        systemd.bind(name.replace("@", "\0"))
        systemd.settimeout(PATIENCE)
        settings = {"NOTIFY_SOCKET": name, "WATCHDOG_USEC": "300000"}
        a.host = ["sh", "-c", 'WATCHDOG_PID=$$ exec "$@"', "sh"]
        daemon = a.spawn("run", env=os.environ | settings)
        assert systemd.recv(4096).startswith(b"READY=1\nSTATUS=listening on 127.0.0.1:")
        assert [systemd.recv(4096) for _ in range(3)] == [b"WATCHDOG=1\n"] * 3
        daemon.terminate()
        assert any(systemd.recv(4096) == b"STOPPING=1\n" for _ in range(1000))
        assert daemon.wait(PATIENCE) == 0


def test_root_is_kept_from_leaving_its_files_in_a_users_folder(a, unavailable):
    if os.geteuid() != 0:
        unavailable("this needs root")
    a.put("note", "text")
    os.chown(a.dir / "owner.lock", 1234, 1234)
    assert "sudo -u '#1234'" in a.fails("ls")
