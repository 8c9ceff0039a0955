"""When something is wrong, `status`, `sync` and `doctor` say what, and agree."""

import json
import os
import random
import shutil
import signal
import sqlite3
import subprocess
import time

import pytest

from devices import PATIENCE, eventually, pair

CONTENT = b"\x89PNG\0" + random.Random(0).randbytes(100_000)


def everything_said(device):
    """By `status`, by `sync` and by `doctor`."""
    commands = [("status",), ("sync", "--timeout", "3s"), ("doctor",)]
    return [(done.stdout + done.stderr).decode() for done in (device.attempt(*each) for each in commands)]


def holds(device, secret):
    """Another process reads the files, since closing one here would release this process's locks on it."""
    return subprocess.run(["grep", "-rqF", secret, device.dir / "spaces"], check=False).returncode == 0


@pytest.mark.parametrize("daemon", ["running", "started later", "none"])
def test_a_purge_that_a_reader_holds_up_is_reported_and_finished_when_it_lets_go(a, daemon):
    a.put("passwords", "xyzzy-plugh")
    if daemon == "running":
        a.start()
    reader = sqlite3.connect(next(a.dir.glob("spaces/*.db")), isolation_level=None)
    reader.execute("BEGIN")
    reader.execute("SELECT count(*) FROM blobs").fetchall()
    a("purge", "passwords")
    a.put("other", "writes go on")
    if daemon == "started later":
        a.start()
    assert holds(a, "xyzzy") and "purged" in a.space()["problems"][0]
    assert "purged" in a("status") and "purged" in a("doctor", "--offline")
    reader.execute("COMMIT")
    if daemon == "none":
        a("status")
    eventually(lambda: not holds(a, "xyzzy"))
    assert a.space()["problems"] == []
    a.put("other", "and on")
    assert a.space()["problems"] == []
    reader.close()


def test_an_abort_from_elsewhere_during_an_import_quarantines_nothing(a, b, tmp_path):
    b.put("big", "x" * 60_000_000)
    blob = tmp_path / "blob"
    blob.write_bytes(b.attempt("cat", "--loro", "big").stdout)
    a.start().put("bystander", "text")
    putting = a.spawn("put", "--loro", "big", blob)
    eventually(lambda: any(any(note.read_bytes()) for note in a.dir.glob("spaces/*.importing")))
    a.daemon.send_signal(signal.SIGABRT)
    assert (a.daemon.wait(PATIENCE), putting.wait(PATIENCE)) == (-signal.SIGABRT, 0)
    assert a("ls") == "big\nbystander\n"


@pytest.mark.parametrize(("kind", "magic"), [("NFS", 0x6969), ("SMB", 0xFE534D42)])
def test_a_data_folder_on_a_network_file_system_gets_a_warning(a, unavailable, kind, magic):
    if not shutil.which("strace"):
        unavailable("this needs strace")
    assert a.json("status")["problems"] == []
    answer = f"inject=statfs:poke_exit=@arg2={magic.to_bytes(8, 'little').hex()}"
    a.host = ["strace", "-f", "-o", os.devnull, "-e", "trace=statfs", "-e", answer]
    assert kind in a.attempt("put", "note").stderr.decode()
    assert kind in a.json("status")["problems"][0] and kind in a("doctor", "--offline")


def test_a_file_system_that_reports_no_blocks_is_not_full(a, small_disk):
    b = small_disk("b", "ramfs")
    a.start()("asset", "add", "picture", "-", input=CONTENT)
    pair(a, b)
    assert (b.attempt("asset", "get", "picture", "-").stdout, b.json("status")["problems"]) == (CONTENT, [])


def test_both_devices_give_a_full_disk_as_the_reason(a, small_disk):
    b = small_disk("b")
    a.put("old", "text")
    pair(a.start(), b.start())
    subprocess.run([*b.host, "dd", "if=/dev/zero", f"of={b.dir}/filler"], capture_output=True, check=False)
    a.put("new", random.Random(0).randbytes(500_000).hex())
    eventually(lambda: a.space()["peers"][0]["problems"])
    assert all("disk is full" in said for each in [a, b] for said in everything_said(each))
    b.resize("64m")
    b("sync")
    eventually(lambda: a.space()["peers"][0]["in_sync"])
    assert not any("disk is full" in said for each in [a, b] for said in everything_said(each))


def bytes_read(device):
    with open(f"/proc/{device.daemon.pid}/io") as counts:
        return int(dict(line.split(": ") for line in counts)["rchar"])


def test_an_asset_that_does_not_fit_is_not_asked_for_and_holds_up_no_other(a, small_disk):
    b = small_disk("b")
    pair(a.start(), b.start())
    b.stop()
    a("asset", "add", "film", "-", input=CONTENT * 100)
    for number in range(8):
        a("asset", "add", f"still {number}", "-", input=CONTENT[number:])
    read_before = bytes_read(a)
    b.start()
    eventually(lambda: b.space()["missing"] == 1 and a.space()["peers"][0]["problems"])
    for each in [a, b]:
        for command in [("status",), ("sync", "--timeout", "1s")]:
            done = each.attempt(*command)
            assert b'the disk is full: asset "film"' in done.stdout + done.stderr
    # To serve even one piece of the film, its holder would have to read it.
    assert bytes_read(a) - read_before < 8 * len(CONTENT) + 2**20
    b.resize("64m")
    eventually(lambda: b.space()["missing"] == 0)


def test_an_asset_whose_only_content_is_lost_is_named_by_all_until_it_is_added_again(a, b, paired):
    b.stop()
    a("asset", "add", "deed.pdf", "-", input=CONTENT)
    (file,) = (path for path in (a.dir / "assets").rglob("*") if path.is_file())
    file.unlink()
    b.start()
    eventually(lambda: a.space()["problems"])
    for each in [a, b]:
        assert "deed.pdf" in each.fails("sync")
        assert all("deed.pdf" in said for said in everything_said(each))
    for flags in [(), ("--repair",), ()]:
        doctor = a.attempt("--json", "doctor", *flags)
        assert (doctor.returncode, [found["part"] for found in json.loads(doctor.stdout)["findings"]]) == (
            1,
            ["asset"],
        )
    a("asset", "add", "deed.pdf", "-", input=CONTENT)
    b("sync")
    assert not any("deed.pdf" in said for each in [a, b] for said in everything_said(each))


def test_after_one_write_a_year_ahead_later_work_has_its_own_date(a, tmp_path, unavailable):
    if not shutil.which("faketime"):
        unavailable("this needs faketime")
    a.host = ["env", "DONT_FAKE_MONOTONIC=1", "faketime", "-m", "-f", "+1y"]
    a.put("note", "wrong")
    a("asset", "add", "wrong.png", "-", input=CONTENT)
    a.host = []
    a.put("note", "right")
    a("asset", "add", "right.png", "-", input=CONTENT)
    year = time.strftime("%Y", time.gmtime())
    assert [op["created_at"][:4] for op in a.json("queue")][2:] == [year] * 2
    assert a.json("asset", "ls", "right")[0]["added_at"][:4] == year
    a("export", tmp_path / "out", "--at", "now")
    assert sorted(os.listdir(tmp_path / "out")) == ["note", "right.png", "wrong.png"]
    assert (tmp_path / "out/note").read_text() == "right"
