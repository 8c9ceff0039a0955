"""A mirror's pass is killed before each of its steps in turn, and the folder is edited before the next."""

import shutil

import pytest

from devices import tree, write_tree
from mirrors import folder_of, mirror

OLD, NEW = b"\x89PNG\0old", b"\x89PNG\0new"
BEFORE = {
    "both.md": b"one\n",
    "theirs.md": b"two\n",
    "gone.md": b"three\n",
    "from.md": b"four\n",
    "p.png": OLD,
}
AFTER = {
    "both.md": b"remote\none\nlocal\nlater\n",
    "theirs.md": b"remote\ntwo\nlater\n",
    "to.md": b"four\n",
    "new.md": b"five\n",
    "own.md": b"six\n",
    "p.png": NEW,
}


def append(file, line):
    with file.open("ab") as opened:
        opened.write(line)


def with_changes_on_both_sides(device):
    write_tree(folder_of(device), BEFORE)
    write_tree(mirror(device), {"both.md": b"one\nlocal\n", "own.md": b"six\n"})
    for name, text in [("both.md", "remote\none\n"), ("theirs.md", "remote\ntwo\n"), ("new.md", "five\n")]:
        device.put(name, text)
    device("rm", "gone.md")
    device("mv", "from.md", "to.md")
    device("asset", "add", "p.png", "-", input=NEW)
    return device


@pytest.mark.parametrize("call", ["fsync", "renameat2", "unlinkat", "utimensat"])
def test_a_kill_at_any_step_loses_and_doubles_nothing(device, unavailable, call):
    if not shutil.which("strace"):
        unavailable("this needs strace")
    for step in range(1, 40):
        a = with_changes_on_both_sides(device(f"a{step}"))
        was_killed = a.is_killed_at(call, step, "mirror", "add", a.folder)
        for name in ["both.md", "theirs.md"]:
            append(a.folder / name, b"later\n")

        a("mirror", "add", a.folder)

        assert tree(a.folder) == AFTER, f"killed at step {step}"
        assert a("ls").split() == sorted(set(AFTER) - {"p.png"}) and a("conflicts") == ""
        if not was_killed:
            break
    assert step > 1 and not was_killed
