"""Kills, restored backups, and the order of fsyncs and answers."""

import os
import re
import shutil
import signal
import subprocess
import threading

import pytest

from devices import PATIENCE, eventually, pair, tree, write_tree


def test_edits_show_at_once_and_those_made_apart_merge(a, b, paired):
    a.put("list", "milk\n")
    eventually(lambda: b.text("list") == "milk\n")
    eventually(lambda: a.space()["pending"] == 0)
    assert [(peer["connected"], peer["in_sync"]) for peer in a.space()["peers"]] == [(True, True)]
    b.stop()
    a.put("list", "eggs\nmilk\n")
    b.put("list", "milk\ntea\n")
    assert [(op["doc"], op["pending"]) for op in a.json("queue")] == [("list", True)]
    assert [(peer["connected"], peer["in_sync"]) for peer in a.space()["peers"]] == [(False, False)]
    b("sync")
    assert a("cat", "list") == b("cat", "list") == "eggs\nmilk\ntea\n"
    assert a("queue") == b("queue") == ""


@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGKILL])
def test_a_copy_put_back_over_the_folder_loses_the_edits_of_neither_era(a, b, paired, tmp_path, ending):
    a.put("note", "first\n")
    a.put("note", "first\nsecond\n")
    a.stop()
    shutil.copytree(a.dir, tmp_path / "backup")
    a.start().put("note", "first\nsecond\nera one\n")
    a("sync")
    a.stop(ending)
    b.stop()
    shutil.copytree(tmp_path / "backup", a.dir, dirs_exist_ok=True)
    assert a("cat", "note") == "first\nsecond\n"
    a.put("note", "era two\nfirst\nsecond\n")
    a.start()
    b("sync", "--peer", a.address())
    assert a("cat", "note") == b("cat", "note") == "era two\nfirst\nsecond\nera one\n"


def test_a_killed_device_has_every_put_that_returned_and_sends_it_when_it_is_back(a, b, paired):
    b.stop()
    returned = []

    def put_on():
        for index in range(60):
            a.put(f"note{index}", f"text {index}")
            returned.append(index)

    writer = threading.Thread(target=put_on)
    writer.start()
    for count in [10, 30, 50]:
        eventually(lambda count=count: len(returned) >= count)
        a.stop(signal.SIGKILL)
        a.start()
    writer.join(PATIENCE)
    a.stop(signal.SIGKILL)
    assert len(returned) == a.space()["pending"] == 60
    a.start()
    b.start()
    eventually(lambda: a.space()["pending"] == 0)
    assert [b("cat", f"note{index}") for index in returned] == [f"text {index}" for index in returned]


def test_a_restarted_peer_is_let_in_although_its_old_connection_looks_alive(a, b, paired):
    b.stop(signal.SIGKILL)
    assert a.json("status")["connections"] >= 1
    assert "found no member" in a.fails("sync", "--timeout", "300ms")
    a.put("note", "text")
    b.start("--listen", "127.0.0.2:0")("sync")
    assert b("cat", "note") == "text"


def test_a_member_that_falls_silent_is_dialled_while_its_connection_still_stands(a, b, paired):
    b.daemon.send_signal(signal.SIGSTOP)
    eventually(lambda: a.json("status")["connections"] == 1)
    a.put("note", "text")
    eventually(lambda: a.json("status")["connections"] > 1)
    assert a.json("status")["connections"] >= 1
    b.daemon.send_signal(signal.SIGCONT)
    eventually(lambda: b.text("note") == "text" and a.json("status")["connections"] == 1)


def test_importing_again_writes_nothing(a, tmp_path):
    folder = write_tree(tmp_path / "notes", {"one": b"1", "two": b"2", "empty": b""})
    assert a.json("import", folder)["imported"] == 3

    def stored():
        return {name: data for name, data in tree(a.dir / "spaces").items() if not name.endswith("-shm")}

    before = stored()
    report = a.json("import", folder)
    assert (report["imported"], report["unchanged"], stored()) == (0, 3, before)


@pytest.fixture
def failing_fsyncs(unavailable, tmp_path):
    """Makes each fsync of a running daemon fail, until the process that this returns is ended."""
    if not shutil.which("strace") or os.geteuid() != 0:
        unavailable("this needs strace, and root to attach it")

    def attach(device):
        inject = ["-e", "trace=fsync,fdatasync", "-e", "inject=fsync,fdatasync:error=EIO"]
        command = ["strace", "-f", "-y", "-o", tmp_path / "trace", *inject, "-p", str(device.daemon.pid)]
        tracer = subprocess.Popen(command, stderr=subprocess.PIPE)
        device.started.append(tracer)
        assert b"attached" in tracer.stderr.readline()
        return tracer

    return attach


def test_a_put_does_not_return_without_its_fsync(a, failing_fsyncs, tmp_path):
    a.start().put("note", "old")
    tracer = failing_fsyncs(a)
    assert "I/O error" in a.fails("put", "note", input=b"new")
    assert a("cat", "note") == "old"
    tracer.terminate()
    tracer.wait(PATIENCE)
    assert re.search(r"sync\(\d+<.*\.db-wal>", (tmp_path / "trace").read_text())
    a.put("note", "newer")
    assert a("cat", "note") == "newer"


def test_a_peer_does_not_acknowledge_without_its_fsync(a, b, failing_fsyncs):
    pair(a.start(), b.start())
    tracer = failing_fsyncs(b)
    a.put("note", "text")
    eventually(lambda: "cannot commit" in b.log.read_text())
    assert "has not stored" in a.fails("sync", "--timeout", "1s")
    assert (a.space()["pending"], b("ls")) == (1, "")
    tracer.terminate()
    eventually(lambda: a.space()["pending"] == 0)
    assert b("cat", "note") == "text"
