"""What must not travel from a mirror: an editor's steps, and a folder's loss."""

import json
import os
import shutil
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from devices import eventually, tree, write_tree
from mirrors import await_files, folder_of, mirror, status

BEFORE, AFTER = "first\nsecond\nthird\n", "first\n2nd\nthird\n"
VIM = "vim -u NONE -i NONE -N -n -es -c 'set writebackup backupskip= backupcopy={}' -c %s/second/2nd/ -c wq n.md"
SAVES = {
    "vim, renaming": VIM.format("no"),
    "vim, copying": VIM.format("yes"),
    "sed": "sed -i s/second/2nd/ n.md",
    "git": "git checkout -q edited",
    "rsync": "rsync --checksum ../after.md n.md",
    "rsync in place": "rsync --checksum --inplace ../after.md n.md",
    "truncating": ": >n.md; sleep 0.5; cat ../after.md >>n.md",
    "slowly": "{ echo first; sleep 1; echo 2nd; sleep 2.5; echo third; } >n.md",
    "deleting first": "rm n.md; sleep 0.5; cp ../after.md n.md",
    "moving it aside": "mv n.md n.old; sleep 0.1; cp ../after.md n.md; rm n.old",
    "moving it aside, tidying late": "mv n.md n.old; sleep 0.1; cp ../after.md n.md; sleep 0.3; rm n.old",
    "moving it aside under any name": "mv n.md x1; cp ../after.md n.md; sleep 0.3; rm x1",
    "copying it aside": "cp n.md n.bak; sleep 0.2; cp ../after.md n.md; sleep 0.2; rm n.bak",
    "copying it aside with a second ending": "cp n.md n.md.orig; cp ../after.md n.md; sleep 0.3; rm n.md.orig",
}
HISTORY = """git init -q -b main; git config user.name n; git config user.email n@example.invalid
git add n.md; git commit -qm before; git checkout -qb edited; cp ../after.md n.md; git commit -qam after
git checkout -q main"""


@pytest.mark.parametrize("save", SAVES.values(), ids=SAVES)
def test_a_save_is_one_edit_however_it_is_made(a, tmp_path, unavailable, save):
    for tool in {"vim", "git", "rsync"} & {"git", save.split()[0]}:
        if not shutil.which(tool):
            unavailable(f"this needs {tool}")
    write_tree(tmp_path, {"after.md": AFTER.encode()})
    write_tree(folder_of(a), {"n.md": BEFORE.encode()})
    subprocess.run(["sh", "-ec", HISTORY], cwd=folder_of(a), check=True)
    here = mirror(a.start())
    watcher = a.spawn("--json", "watch", "--present")
    assert b"present" in watcher.stdout.readline()

    subprocess.run(["sh", "-ec", save], cwd=here, stdin=subprocess.DEVNULL, check=True)
    eventually(lambda: a.text("n.md") == AFTER)
    a("mirror", "add", here)

    assert a("ls") == "n.md\n" and a("ls", "--deleted") == ""
    a.put("last", "")
    assert [json.loads(watcher.stdout.readline())["doc"] for _ in range(2)] == ["n.md", "last"]


@pytest.mark.parametrize("keep", ["mv", "cp"])
def test_a_backup_that_stays_travels(a, b, paired, keep):
    write_tree(mirror(a), {"n.md": BEFORE.encode()})
    await_files(mirror(b), {"n.md": BEFORE.encode()})

    subprocess.run(["sh", "-ec", f"{keep} n.md n.bak; printf '{AFTER}' >n.md"], cwd=a.folder, check=True)

    await_files(b.folder, {"n.md": AFTER.encode(), "n.bak": BEFORE.encode()})


def test_remote_changes_never_overwrite_saves_made_in_the_same_moment(a, b, paired):
    write_tree(mirror(a), {"n.md": b"top\n"})
    await_files(mirror(b), {"n.md": b"top\n"})

    def keep_saving(device):
        for number in range(120):
            with (device.folder / "n.md").open("a") as file:
                file.write(f"{device.dir.name}{number}\n")
            time.sleep(0.035 + 0.001 * (number * 7 % 40))

    with ThreadPoolExecutor() as pool:
        list(pool.map(keep_saving, [a, b]))
    for device in [a, b, a]:
        device("sync")
    saved = ["top", *(f"{name}{number}" for name in "ab" for number in range(120))]
    assert sorted(a.text("n.md").split()) == sorted(saved)
    for device in [a, b]:
        await_files(device.folder, {"n.md": a.text("n.md").encode()})


def notes(count):
    return {f"n{number:02}.md": b"note %d\n" % number for number in range(count)}


def started_with(a, files):
    write_tree(folder_of(a), files)
    return mirror(a.start())


def delete(folder, names):
    for name in names:
        (folder / name).unlink()


def test_a_missing_folder_pauses_the_mirror_until_it_is_back(a, tmp_path):
    here = started_with(a, notes(3))
    here.rename(tmp_path / "away")
    eventually(lambda: "missing" in (status(a)["paused"] or ""))
    a.put("new.md", "meanwhile\n")
    assert "paused" in a("status") and not here.exists()
    assert "missing" in a.fails("mirror", "resume", here)
    (tmp_path / "away").rename(here)
    await_files(here, notes(3) | {"new.md": b"meanwhile\n"})
    assert status(a)["paused"] is None


@pytest.mark.parametrize("is_running", [True, False], ids=["running", "stopped"])
@pytest.mark.parametrize(
    ("count", "lose", "reason"),
    [
        (1, lambda here: (here.rename(here.with_name("disk")), here.mkdir()), "unmounted"),
        (3, lambda here: delete(here, notes(3)), "suddenly empty"),
        (20, lambda here: delete(here, notes(11)), "mass deletion"),
    ],
    ids=["unmounted", "emptied", "over half"],
)
def test_a_loss_of_files_travels_only_once_it_is_confirmed(a, count, lose, reason, is_running):
    here = started_with(a, notes(count))
    if not is_running:
        a.stop()
    lose(here)
    left = sorted(os.listdir(here))
    if not is_running:
        a.start()
    eventually(lambda: reason in (status(a)["paused"] or ""))
    time.sleep(2.5)
    assert a("ls").split() == list(notes(count)) and sorted(os.listdir(here)) == left
    a("mirror", "resume", here)
    assert a("ls").split() == left and status(a)["paused"] is None


def test_a_slow_mass_deletion_is_held_back_whole_and_putting_the_files_back_ends_the_pause(a):
    here = started_with(a, notes(20))
    for name in notes(12):
        (here / name).unlink()
        time.sleep(0.3)
    eventually(lambda: status(a)["paused"])
    assert a("ls").split() == list(notes(20))
    write_tree(here, notes(20))
    eventually(lambda: not status(a)["paused"])
    assert a("ls", "--deleted") == "" and tree(here) == notes(20)


@pytest.mark.parametrize(("count", "deleted"), [(12, 10), (30, 15)], ids=["only ten", "only half"])
def test_a_smaller_deletion_travels_by_itself(a, count, deleted):
    delete(started_with(a, notes(count)), notes(deleted))
    eventually(lambda: len(a("ls").split()) == count - deleted)


def test_moving_every_file_is_no_mass_deletion(a):
    here = started_with(a, {f"old/{name}": text for name, text in notes(20).items()})
    (here / "old").rename(here / "new")
    eventually(lambda: a("ls").split() == [f"new/{name}" for name in notes(20)])
    assert a("ls", "--deleted") == ""


OLD = {"n.md": b"one\n", "p.png": b"\x89PNG\0old"}
NEW = {"n.md": b"one\ntwo\n", "p.png": b"\x89PNG\0new"}


@pytest.fixture
def old_copy(a, tmp_path):
    """Of a mirror that has gone from `OLD` to `NEW`."""
    for file in write_tree(folder_of(a), OLD).iterdir():
        os.utime(file, (1e9, 1e9))
    shutil.copytree(mirror(a), tmp_path / "copy")
    a("mirror", "add", write_tree(a.folder, NEW))
    return tmp_path / "copy"


def test_an_older_copy_in_the_folders_place_pauses_the_mirror_and_can_be_brought_up_to_date(a, old_copy):
    shutil.rmtree(a.folder)
    shutil.copytree(old_copy, a.folder)
    a.start()
    eventually(lambda: "older copy" in (status(a)["paused"] or ""))
    assert a("cat", "n.md") == "one\ntwo\n"
    a("mirror", "remove", a.folder)
    assert tree(mirror(a)) == NEW


def test_a_picture_that_an_older_copy_overwrites_is_kept_as_a_conflict(a, old_copy):
    shutil.copytree(old_copy, a.folder, dirs_exist_ok=True)
    a("mirror", "add", a.folder)
    assert sorted(tree(a.folder).values()) == sorted([*OLD.values(), NEW["p.png"]])
    assert [conflict["doc"] for conflict in a.json("conflicts")] == ["p.png"]


def test_a_backup_says_that_it_leaves_the_mirror_out_and_adding_it_again_loses_nothing(a, tmp_path):
    write_tree(folder_of(a), {"old.md": b"one\n"})
    folder = mirror(a)
    assert f"add the mirror of {folder} again" in a.attempt("backup", tmp_path / "backup").stderr.decode()
    later = {"old.md": b"one\ntwo\n", "new.md": b"three\n"}
    write_tree(folder, later)
    a("mirror", "add", folder)
    shutil.rmtree(a.dir)
    shutil.copytree(tmp_path / "backup", a.dir)

    assert a.json("mirror") == []
    mirror(a)
    assert (tree(folder), a("cat", "old.md"), a("cat", "new.md")) == (later, "one\ntwo\n", "three\n")
