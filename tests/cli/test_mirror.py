"""Two folders that their daemons keep in step."""

import os
import shutil
import subprocess
import unicodedata

import pytest

from devices import eventually, pair, tree, write_tree
from mirrors import await_files, files_in, folder_of, mirror, status

PICTURE = b"\x89PNG\r\n\x1a\n\0" + bytes(range(256)) * 300
ESSAY = b"".join(b"Line %d of a longer essay.\n" % number for number in range(12))


@pytest.fixture
def folders(a, b, paired):
    return mirror(a), mirror(b)


def both_come_to(folders, files):
    for folder in folders:
        await_files(folder, files)


def filled(folders, files):
    write_tree(folders[0], files)
    both_come_to(folders, files)
    return folders


def test_new_changed_and_deleted_files_travel_both_ways(a, folders):
    here, there = filled(folders, {"n.md": b"one\n", "trip/day 1.md": b"sun\n", "trip/p.png": PICTURE})
    write_tree(there, {"n.md": b"one\ntwo\n", "trip/p.png": PICTURE[:-1], "empty.md": b""})
    (there / "trip/day 1.md").unlink()
    both_come_to(folders, {"n.md": b"one\ntwo\n", "trip/p.png": PICTURE[:-1], "empty.md": b""})
    shutil.rmtree(here / "trip")
    both_come_to(folders, {"n.md": b"one\ntwo\n", "empty.md": b""})
    assert a("ls") == "empty.md\nn.md\n"
    eventually(lambda: not (there / "trip").exists())


def test_scripts_see_the_same_documents(a, b, folders):
    filled(folders, {"n.md": b"one\n", "old.md": b"old\n", "stays.md": b"x\n"})
    a.put("n.md", "one\ntwo\n")
    b("mv", "stays.md", "sub/moved.md")
    b("rm", "old.md")
    a("set", "settings", "theme", '"dark"')
    both_come_to(folders, {"n.md": b"one\ntwo\n", "sub/moved.md": b"x\n"})


@pytest.mark.parametrize("moved", ["file", "folder"])
def test_what_is_moved_keeps_its_history_and_an_edit_made_meanwhile(a, b, folders, moved):
    here, there = filled(folders, {"d/n.md": b"first draft\n", "d/p.png": PICTURE})
    filled(folders, {"d/n.md": ESSAY, "d/p.png": PICTURE})
    versions = len(a.json("log", "d/n.md"))
    b.stop()
    write_tree(there, {"d/n.md": ESSAY + b"Added meanwhile.\n"})
    if moved == "folder":
        (here / "d").rename(here / "e")
    else:
        (here / "e").mkdir()
        for name in ["n.md", "p.png"]:
            (here / "d" / name).rename(here / "e" / name)
    eventually(lambda: a("ls") == "e/n.md\n")
    b.start()
    both_come_to(folders, {"e/n.md": ESSAY + b"Added meanwhile.\n", "e/p.png": PICTURE})
    assert len(a.json("log", "e/n.md")) > versions


def test_a_file_that_was_moved_and_edited_while_the_daemon_was_off_is_the_same_document(a, b, folders):
    here, there = filled(folders, {"n.md": ESSAY})
    a.stop()
    (here / "n.md").unlink()
    write_tree(here, {"m.md": b"Title\n" + ESSAY})
    write_tree(there, {"n.md": ESSAY + b"The end.\n"})
    eventually(lambda: "The end" in b.text("n.md"))
    a.start()
    b("sync", "--peer", a.address())
    both_come_to(folders, {"m.md": b"Title\n" + ESSAY + b"The end.\n"})


TODAY, SHOP, MEDS = (
    b"Monday\n[ ] ring Ana\n[ ] pay rent\n",
    b"Shop\nmilk 1 litre\n",
    b"Meds\naspirin 1 tablet\n",
)


@pytest.mark.parametrize("is_running", [True, False], ids=["running", "stopped"])
@pytest.mark.parametrize(
    ("script", "moved"),
    [
        ("mv x.md t; mv y.md x.md; mv t y.md", "yxz"),
        ("mv z.md t; mv y.md z.md; mv x.md y.md; mv t x.md", "yzx"),
        ("mv z.md w.md; mv y.md z.md; mv x.md y.md", "yzw"),
        ("mv x.md w.md; printf 'Tuesday\\n[ ] buy gift\\n[ ] call bank\\n' >x.md", "wyz"),
    ],
    ids=["swap", "ring", "chain", "new file"],
)
def test_an_edit_follows_a_moved_file_whose_name_is_used_again(a, b, folders, script, moved, is_running):
    here, there = filled(folders, {"x.md": TODAY, "y.md": SHOP, "z.md": MEDS})
    b.stop()
    edited = [TODAY.replace(b"[ ] pay", b"[x] pay"), SHOP.replace(b"1", b"2"), MEDS + b"water\n"]
    write_tree(there, dict(zip(["x.md", "y.md", "z.md"], edited, strict=True)))
    if not is_running:
        a.stop()
    subprocess.run(["sh", "-ec", script], cwd=here, check=True)
    files = tree(here) | {f"{name}.md": text for name, text in zip(moved, edited, strict=True)}
    if not is_running:
        a.start()
    a("mirror", "add", here)
    b.start()("sync", "--peer", a.address())
    both_come_to(folders, files)
    assert a("ls").split() == sorted(files)


def test_a_folder_that_both_devices_rename_ends_with_one_name(a, b, folders):
    here, there = filled(folders, {"d/n.md": ESSAY, "d/p.png": PICTURE})
    b.stop()
    (here / "d").rename(here / "first")
    eventually(lambda: a("asset", "ls") == "first/p.png\n")
    (there / "d").rename(there / "second")
    b.start()
    both_come_to(folders, {"second/n.md": ESSAY, "second/p.png": PICTURE})


def test_folders_that_hold_near_copies_merge_into_one(a, b, paired):
    write_tree(folder_of(a), {"n.md": b"Title\n" + ESSAY, "same.md": ESSAY, "a.md": b"a\n", "p.png": PICTURE})
    write_tree(folder_of(b), {"n.md": ESSAY + b"The end.\n", "same.md": ESSAY, "p.png": PICTURE})
    mirror(a)
    b("sync")
    merged = {"n.md": b"Title\n" + ESSAY + b"The end.\n", "same.md": ESSAY, "a.md": b"a\n", "p.png": PICTURE}
    both_come_to([a.folder, mirror(b)], merged)


def test_a_file_turns_from_text_to_binary_and_back(folders):
    for content in [b"", PICTURE, b"text\n", PICTURE]:
        filled(folders, {"scan": content})
        folders = folders[::-1]


def test_an_edit_outlives_a_deletion_that_did_not_see_it(a, b, folders):
    here, there = filled(folders, {"n.md": b"one\n", "other.md": b"x\n"})
    b.stop()
    write_tree(there, {"n.md": b"one\ntwo\n"})
    (here / "n.md").unlink()
    eventually(lambda: a("ls") == "other.md\n")
    b.start()
    both_come_to(folders, {"n.md": b"one\ntwo\n", "other.md": b"x\n"})


def test_with_no_daemon_sync_takes_in_first_and_writes_out_afterwards(a, b):
    pair(a.start(), b)
    here, there = write_tree(mirror(a), {"n.md": b"one\n", "gone.md": b"x\n"}), mirror(b)
    eventually(lambda: a("ls") == "gone.md\nn.md\n")
    b("sync")
    assert tree(there) == tree(here)
    write_tree(there, {"n.md": b"zero\none\n", "p.png": PICTURE})
    (there / "gone.md").unlink()
    a.put("n.md", "one\ntwo\n")
    b("sync")
    assert tree(there) == {"n.md": b"zero\none\ntwo\n", "p.png": PICTURE}
    await_files(here, tree(there))


def test_our_own_writes_cause_no_echo(a, b, folders):
    filled(folders, {"n.md": b"one\n"})
    filled(folders, {"n.md": b"one\ntwo\n"})
    b("sync")
    history = b.json("log", "n.md")
    written = (b.folder / "n.md").stat()
    b.stop()
    b.start()("sync")
    assert b.json("log", "n.md") == history == a.json("log", "n.md")
    assert all(version["device"] == history[0]["device"] for version in history)
    assert (b.folder / "n.md").stat().st_ctime_ns == written.st_ctime_ns


@pytest.mark.parametrize(
    ("encoding", "flags"),
    [("utf-8-sig", []), ("utf-16", []), ("cp1252", ["--encoding", "cp1252"])],
)
def test_a_file_keeps_its_encoding_and_mode_on_this_device(a, b, paired, encoding, flags):
    here = write_tree(mirror(a, *flags), {"n.txt": "café\r\n".encode(encoding)})
    (here / "n.txt").chmod(0o640)
    await_files(mirror(b), {"n.txt": "café\r\n".encode()})
    write_tree(b.folder, {"n.txt": "café\r\nthé\r\n".encode()})
    await_files(here, {"n.txt": "café\r\nthé\r\n".encode(encoding)})
    assert (here / "n.txt").stat().st_mode & 0o777 == 0o640


def test_a_character_that_the_code_page_lacks_is_not_lost(a):
    here = write_tree(mirror(a.start(), "--encoding", "cp1252"), {"n.txt": "café\n".encode("cp1252")})
    eventually(lambda: a.text("n.txt") == "café\n")
    a.put("n.txt", "café 日本\n")
    eventually(lambda: "日本".encode() in files_in(here).get("n.txt", b""))
    assert (here / "n.txt").read_text("utf-8-sig") == "café 日本\n"


def test_names_that_collide_are_both_kept_and_reported(a):
    here = mirror(a.start())
    a.put("plan", "a file\n")
    a.put("plan/monday.md", "in a folder\n")
    eventually(lambda: sorted(files_in(here).values()) == [b"a file\n", b"in a folder\n"])
    assert "plan" in str(status(a)["problems"])
    a.stop()
    a.start()("mirror", "add", here)
    assert a("ls") == "plan\nplan/monday.md\n"


def test_two_spellings_of_one_name_do_not_overwrite_each_other(a):
    files = {unicodedata.normalize(form, "café.md"): form.encode() for form in ["NFC", "NFD"]}
    write_tree(folder_of(a), files)
    assert tree(mirror(a)) == files
    assert "same name" in a("mirror", "add", a.folder)


def test_nothing_is_written_outside_and_no_link_is_followed(a, tmp_path):
    outside = write_tree(tmp_path / "outside", {"secret.md": b"secret\n"})
    here = mirror(a.start())
    (here / "link").symlink_to(outside)
    (here / "file.md").symlink_to(outside / "secret.md")
    eventually(lambda: len(status(a)["skipped"]) == 2)
    assert a("ls") == ""
    for name in ["link/new.md", "link/secret.md", "file.md", "../outside/up.md", f"{outside}/abs.md"]:
        a.put(name, "from a peer\n")
    a("mirror", "add", here)
    assert tree(outside) == {"secret.md": b"secret\n"}
    assert (here / "link").is_symlink() and (here / "file.md").is_symlink()
    assert a("cat", "file.md") == "from a peer\n"


def test_the_ignore_file_and_the_defaults_say_what_stays_out(a, b, folders):
    litter = [".n.md.swp", "n.md~", ".DS_Store", "#n.md#", ".git/config", ".obsidian/app.json", "build/x.md"]
    files = {".parrotletignore": b"build/\n", "n.md": b"one\n"}
    here, there = folders
    write_tree(here, files)
    await_files(there, files)
    write_tree(here, dict.fromkeys(litter, b"x\n") | {"last.md": b"last\n"})
    await_files(there, files | {"last.md": b"last\n"})
    assert {".git", "build"} <= {path["name"].rstrip("/") for path in status(a)["skipped"]}

    rules = {".parrotletignore": b"build/\n!.obsidian/\nn.md\n"}
    write_tree(here, rules)
    await_files(there, files | rules | {"last.md": b"last\n", ".obsidian/app.json": b"x\n"})
    a.put(".git/hooks/post-checkout", "from a peer\n")
    b("sync")
    assert not (there / ".git").exists() and "n.md" in b("ls").split()


def test_on_a_reader_a_changed_file_is_reported_and_never_overwritten(a, b):
    pair(a.start(), b.start(), "--role", "reader")
    here, there = filled((mirror(a), mirror(b)), {"n.md": b"one\n", "m.md": b"one\n"})
    write_tree(there, {"n.md": b"my own\n"})
    write_tree(here, {"n.md": b"two\n", "m.md": b"two\n"})
    await_files(there, {"n.md": b"my own\n", "m.md": b"two\n"})
    eventually(lambda: "may only read" in b("status"))
    b.stop()
    assert '"n.md"' in b("mirror")
    (there / "n.md").unlink()
    b.start()
    await_files(there, tree(here))


def test_a_prefix_mirrors_part_of_the_space_and_removing_a_mirror_keeps_everything(a):
    a.put("work/n.md", "one\n")
    a.put("home/m.md", "two\n")
    assert tree(mirror(a, "--prefix", "work")) == {"n.md": b"one\n"}
    assert f"{a.folder} as work/: 1 file" in a("status")
    assert "already" in a.fails("mirror", "add", a.folder / "inside")
    a("mirror", "remove", a.folder)
    assert a.json("mirror") == [] and a("ls") == "home/m.md\nwork/n.md\n"
    assert os.listdir(a.folder) == ["n.md"]
    assert "is no mirror" in a.fails("mirror", "remove", a.folder)


def test_a_data_folder_is_never_mirrored(a, tmp_path):
    assert "private key" in a.fails("mirror", "add", a.dir)
    (tmp_path / "n.md").write_text("one\n")
    assert "not a folder" in a.fails("mirror", "add", tmp_path / "n.md")
    a("mirror", "add", tmp_path)
    assert a("ls") == "n.md\n" and a.json("asset", "ls") == []
