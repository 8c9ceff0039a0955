"""SIGKILL at random moments. `KILLS=1000` makes the long run."""

import os
import random
import shutil
import signal
import threading
import time

import pytest

from devices import PATIENCE, tree, write_tree

# For each of the four tests.
ROUNDS = int(os.environ.get("KILLS", "40")) // 4


@pytest.fixture
def moment(request):
    """Sleeps for a random part of the time that some work takes."""
    draw = random.Random(request.node.name)
    return lambda seconds: time.sleep(draw.uniform(0, seconds))


def duration(work):
    began = time.monotonic()
    work()
    return time.monotonic() - began


def kill(process):
    """Returns whether it had finished."""
    process.kill()
    process.communicate()
    return process.returncode == 0


def test_an_embedded_writer_killed_while_it_writes_and_compacts_loses_nothing_that_returned(a, moment):
    # Closing compacts a document with eight updates or more.
    usual, returned = duration(lambda: a("set", "d", "m/first", 0)), {"first"}
    for turn in range(ROUNDS):
        a("set", "d", f"m/done {turn}", turn)
        writer = a.spawn("set", "d", f"m/killed {turn}", turn)
        moment(usual)
        returned |= {f"done {turn}", *([f"killed {turn}"] if kill(writer) else [])}
        assert a.json("get", "d", "m").keys() >= returned
    a("doctor")


def test_a_first_write_killed_while_it_makes_the_key_and_the_schema_leaves_a_folder_that_works(a, moment):
    usual = duration(lambda: a.put("d", "text"))
    for _ in range(ROUNDS):
        shutil.rmtree(a.dir)
        writer = a.spawn("set", "d", "m/killed", 1)
        moment(usual)
        had_returned = kill(writer)
        a("set", "d", "m/next", 1)
        assert "killed" in a.json("get", "d", "m") or not had_returned
        a("doctor")


def test_an_attached_client_carries_on_and_each_write_applies_once_when_the_daemon_is_killed(a, moment):
    done, count = threading.Event(), [0]

    def write_on():
        while not done.is_set() and count[0] < 100_000:
            a("put", "d", input=b"x" * (count[0] + 1))
            count[0] += 1

    writer = threading.Thread(target=write_on)
    writer.start()
    for _ in range(ROUNDS):
        a.start()
        moment(0.1)
        a.stop(signal.SIGKILL)
    assert writer.is_alive()
    done.set()
    writer.join(PATIENCE)
    assert (a("cat", "d"), len(a.json("log", "d"))) == ("x" * count[0], count[0])
    a("doctor")


def test_either_side_killed_during_pairing_and_the_first_sync_ends_whole(a, device, moment, tmp_path):
    notes = {f"note {n}": f"text {n}".encode() * 30 for n in range(200)} | {"picture": b"\0\1\2" * 400_000}
    a.start()("import", write_tree(tmp_path / "notes", notes))
    usual = duration(lambda: device("timed")("join", a.json("invite")["link"]))
    for turn in range(ROUNDS):
        # A space of its own for every few, so that the members stay few.
        space = ["--space", f"space {turn // 5}"]
        a(*space, "import", tmp_path / "notes")
        b, link = device(f"b{turn}"), a.json(*space, "invite")["link"]
        joiner = b.spawn("join", link)
        moment(usual)
        if turn % 2:
            a.stop(signal.SIGKILL)
            a.start()
        kill(joiner)
        if not b("spaces"):
            b("join", link)
        b(*space, "sync", "--peer", a.address())
        b(*space, "export", tmp_path / "out")
        assert tree(tmp_path / "out") == notes
        b("doctor", "--offline")
        b(*space, "spaces", "leave", space[1])
        shutil.rmtree(tmp_path / "out")
        shutil.rmtree(b.dir)
    a("doctor", "--offline")
