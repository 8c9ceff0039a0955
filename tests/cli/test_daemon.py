"""Owning a folder, sharing it between processes, and its settings."""

import signal
import sqlite3
import stat
from concurrent.futures import ThreadPoolExecutor

import pytest

from devices import LOOPBACK, PATIENCE


def test_a_second_run_says_who_owns_the_folder(a):
    error = a.start().fails("run")
    assert f"process {a.daemon.pid}" in error and str(a.dir) in error


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_closes_cleanly_and_the_next_run_may_start_at_once(a, b, paired, how):
    b.daemon.send_signal(signal.SIGSTOP)
    a.put("note", "unacknowledged")
    old = a.daemon
    old.send_signal(how)
    a.start()
    assert old.wait(PATIENCE) == 0
    a.stop(how)
    assert not (a.dir / "socket").exists()
    assert [path.stat().st_size for path in a.dir.glob("spaces/*-wal")] == [0]


@pytest.mark.parametrize("daemon", ["none", "running", "starting"])
def test_fifty_commands_at_once_on_one_folder(a, daemon):
    if daemon == "running":
        a.start()
    with ThreadPoolExecutor(50) as pool:
        puts = [pool.submit(a, "set", "shared", f"map/{index}", index) for index in range(50)]
        if daemon == "starting":
            a.start()
        for put in puts:
            put.result()
    assert a.json("get", "shared", "map") == {str(index): index for index in range(50)}
    assert a.space()["pending"] == 50


def test_a_command_that_waits_for_a_stopped_owner_says_so_and_then_goes_on(a):
    a.start().put("note", "text")
    a.daemon.send_signal(signal.SIGSTOP)
    listing = a.spawn("ls")
    assert b"does not answer" in listing.stderr.readline()
    a.daemon.send_signal(signal.SIGCONT)
    assert listing.stdout.read() == b"note\n"


def test_commands_that_need_no_network_do_not_open_it(a):
    a.put("note", "text")
    status = a.json("status")
    assert (status["listen"], status["daemon"], (a.dir / "addresses").exists()) == ([], False, False)


def test_reading_creates_no_space(a):
    assert (a("ls"), a("queue"), a("spaces"), a.json("status")["spaces"]) == ("", "", "", [])
    assert 'there is no document "note"' in a.fails("cat", "note")
    assert not (a.dir / "spaces").exists()


def test_the_folder_and_all_in_it_are_for_their_owner_alone(a, b):
    a.dir.chmod(0o755)
    a.start().put("note", "text")
    made = [a.dir, *(path for path in a.dir.rglob("*") if path.name != "config.toml")]
    assert {"device.key", "socket"} <= {path.name for path in made}
    assert [path for path in made if stat.S_IMODE(path.stat().st_mode) & 0o077] == []


def test_any_text_can_name_a_folder_or_a_space(device):
    odd = device("file:odd ?mode=memory%20 " + "long " * 30).start()
    names = ["../up", "A", "a", "'; DROP TABLE documents; --", "空间"]
    for name in names:
        odd("--space", name, "put", "note", input=name.encode())
    odd.stop()
    assert odd.json("spaces") == sorted(names)
    assert [odd("--space", name, "cat", "note") for name in names] == names
    assert len(list(odd.dir.glob("spaces/*.db"))) == len(names)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_the_config_is_read_as_windows_saves_it_and_an_unknown_key_is_named(a, encoding):
    def save(text):
        (a.dir / "config.toml").write_bytes(text.replace("\n", "\r\n").encode(encoding))

    save(LOOPBACK + 'name = "Zoë"\n\nlisen = "x"\n')
    error = a.fails("run")
    assert "config.toml" in error and "line 5" in error and "lisen" in error
    save(LOOPBACK + 'name = "Zoë"\npeer = "127.0.0.1:0"\n')
    assert "line 4" in a.fails("run")
    save(LOOPBACK + 'name = "Zoë"\n')
    assert a.start().json("status")["device"]["name"] == "Zoë"
    assert a.address().startswith("127.0.0.1:")


def test_a_port_that_is_taken_is_named(a, b):
    assert f"cannot listen on {a.start().address()}" in b.fails("run", "--listen", a.address())


def test_a_damaged_space_stops_only_itself_and_is_left_as_it_is(a):
    a("--space", "bad", "put", "note")
    a.put("note", "text")
    (bad,) = a.dir.glob("spaces/bad-*.db")
    bad.write_bytes(b"garbage" * 1000)
    status = a.start().json("status")
    assert [space["name"] for space in status["spaces"]] == ["default"]
    assert bad.name in status["unreadable"][0]
    assert "damaged" in a.fails("--space", "bad", "put", "note")
    a.stop()
    assert bad.read_bytes() == b"garbage" * 1000


def test_a_lost_key_is_not_replaced_in_silence(a):
    a.put("note", "text")
    (a.dir / "device.key").unlink()
    assert "device key is missing" in a.fails("ls")


def test_a_script_run_again_and_again_keeps_one_writer_id(a):
    for index in range(10):
        a("set", "doc", "map/key", index)
    (space,) = a.dir.glob("spaces/*.db")
    assert sqlite3.connect(space).execute(
        "SELECT count(*), count(DISTINCT writer) FROM stamps"
    ).fetchone() == (10, 1)
