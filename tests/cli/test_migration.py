"""The migration from format 1 is killed at each of its steps, and meets a full disk."""

import contextlib
import shutil
import sqlite3
import subprocess

import pytest

from formats import assert_whole, unpack


def format_and_tables(device):
    """Of a copy, so that the journal stays as the kill has left it."""
    copy = device.dir.with_name(f"{device.dir.name}-copy")
    shutil.copytree(device.dir / "spaces", copy)
    with contextlib.closing(sqlite3.connect(next(copy.glob("default-*.db")))) as database:
        tables = database.execute("SELECT count(*) FROM sqlite_schema").fetchone()[0]
        return database.execute("PRAGMA user_version").fetchone()[0], tables


@pytest.mark.parametrize("call", ["pwrite64", "fsync", "ftruncate"])
def test_a_kill_at_any_step_leaves_one_format_or_the_other_and_loses_nothing(device, unavailable, call):
    if not shutil.which("strace"):
        unavailable("this needs strace")
    found = set()
    for step in range(1, 400):
        a = device(f"a{step}")
        unpack("format-1", a.dir)
        was_killed = a.is_killed_at(call, step, "cat", "note")
        found.add(format_and_tables(a))
        assert_whole(a)
        if not was_killed:
            break
    assert step > 1 and not was_killed
    assert sorted(number for number, _ in found) == [1, 2]


def test_on_a_full_disk_the_error_says_so_and_the_folder_opens_whole_once_there_is_room(small_disk):
    a = small_disk("a")
    unpack("format-1", a.dir, a.host)
    used_kib = int(subprocess.check_output([*a.host, "df", "--output=used", a.dir]).split()[1])
    refusals = 0
    for spare_kib in range(0, 1024, 16):
        a.resize(f"{used_kib + spare_kib}k")
        done = a.attempt("--json", "cat", "note")
        if done.returncode == 0:
            break
        assert b'"disk_full"' in done.stderr
        refusals += 1
    assert refusals > 0 and done.returncode == 0
    a.resize("8m")
    assert_whole(a)
