"""`doctor`, `backup`, and disks that fail."""

import json
import os
import random
import shutil
import signal
import sqlite3
import subprocess
import threading
from pathlib import Path

import loro
import pytest

from devices import PATIENCE, eventually, pair, tree, write_tree

FORMAT_1 = Path(__file__).parents[1] / "fixtures/format-1.tar.xz"
NOTES = {f"note {n}": f"text {n} ".encode() * 40 for n in range(300)} | {"picture": b"\x89PNG\0\1\2" * 99}


def space_file(device):
    (file,) = (device.dir / "spaces").glob("*.db")
    return file


def sql(device, script):
    with sqlite3.connect(space_file(device)) as database:
        database.executescript(script)
    database.close()


def exported(device, folder):
    shutil.rmtree(folder, ignore_errors=True)
    device("export", folder)
    return tree(folder)


def parts(device):
    done = device.attempt("--json", "doctor", "--offline")
    found = {finding["part"] for finding in json.loads(done.stdout)["findings"]}
    assert done.returncode == int(bool(found))
    return found


@pytest.fixture
def synced(a, b, tmp_path):
    """Device a runs. Device b has all its notes, and one edit that is not sent."""
    a.start()("import", write_tree(tmp_path / "notes", NOTES))
    b("join", a.json("invite")["link"])
    b.put("unsent", "only here")
    assert "only here" in b("search", "only")
    assert parts(b) == set()
    return NOTES | {"unsent": b"only here"}


@pytest.mark.parametrize(
    ("damage", "part"),
    [
        ("UPDATE blobs SET bytes = zeroblob(50) WHERE id >> 32 = 9", "document"),
        ("UPDATE documents SET state = x'ff' WHERE name = 'unsent'", "document"),
        ("DELETE FROM documents WHERE name IN ('unsent', 'note 5')", "document"),
        ("DELETE FROM assets", "document"),
        ("UPDATE hash_tree SET digests = zeroblob(384)", "hash_tree"),
        ("UPDATE client_ops SET forward = x'00'", "queue"),
        ("UPDATE indexed_texts SET texts = x'80'", "search_index"),
        ("UPDATE membership SET signature = zeroblob(64)", "membership"),
    ],
)
def test_each_kind_of_damage_is_named_and_repaired(a, b, synced, tmp_path, damage, part):
    sql(b, damage)
    assert part in parts(b)
    before = space_file(b).read_bytes()
    assert "No damage is left" in b("doctor", "--repair")
    assert exported(a, tmp_path / "out") == exported(b, tmp_path / "out") == synced
    assert before in tree(b.dir / "damaged").values() and "only here" in b("search", "only")


def test_an_entry_that_was_changed_is_named_and_comes_again_as_it_was_signed(a, b, synced):
    sql(b, "UPDATE stamps SET label = 'forged' WHERE doc = (SELECT id FROM documents WHERE name = 'note 5')")
    assert [entry["signature"] for entry in b.json("log", "note 5")] == ["invalid"]
    assert b'of "note 5", said to be by "a"' in b.attempt("doctor", "--offline").stdout
    assert "counts as unsigned" in b("doctor", "--repair")
    b.start("--peer", a.address())
    eventually(lambda: b.json("log", "note 5") == a.json("log", "note 5"))


def test_each_fault_that_sqlite_finds_is_a_finding_of_its_own(a):
    a.put("note", "text")
    sql(
        a, "CREATE TABLE lost (x); PRAGMA writable_schema = ON; DELETE FROM sqlite_schema WHERE name = 'lost'"
    )
    header, page = json.loads(a.attempt("--json", "doctor", "--offline").stdout)["findings"]
    assert header["detail"].startswith("max rootpage") and page["detail"].endswith(": never used")


@pytest.mark.parametrize("seed", range(int(os.environ.get("FLIPS", "6"))))
def test_flipped_bytes_and_lost_pages_are_repaired_under_a_running_daemon(a, b, synced, tmp_path, seed):
    draw, content = random.Random(seed), bytearray(space_file(b).read_bytes())
    for _ in range(10):
        content[draw.randrange(len(content))] ^= 0xFF
    page = 0 if seed == 0 else draw.randrange(len(content) // 4096)
    if b"only here" not in content[page * 4096 :][:4096]:
        content[page * 4096 : (page + 1) * 4096] = draw.randbytes(4096)
    space_file(b).write_bytes(content)
    b.start()("doctor", "--repair")
    b("sync")
    found = exported(b, tmp_path / "out")
    assert (
        found == exported(a, tmp_path / "out")
        and found.items() >= NOTES.items()
        and b"only here" in found.values()
    )


@pytest.mark.parametrize("kept", [0, 0.5, 0.99])
def test_a_truncated_file_is_fetched_again(a, b, synced, tmp_path, kept):
    os.truncate(space_file(b), int(space_file(b).stat().st_size * kept))
    assert parts(b)
    repair = b.attempt("--json", "doctor", "--repair")
    # At half its length the file still has the queue, but not the edit that was not sent.
    assert (repair.returncode, losses(repair)) == ((1, ['document "unsent"']) if kept == 0.5 else (0, []))
    assert exported(b, tmp_path / "out").items() >= NOTES.items()
    assert a.space()["checksum"] == b.space()["checksum"]


def test_with_its_journal_missing_a_device_is_sound_and_gets_back_what_it_had_sent(a, b, synced):
    b.start().put("unsent", "only here, and more")
    b("sync")
    b.stop(signal.SIGKILL)
    space_file(b).with_suffix(".db-wal").unlink()
    assert (parts(b), b("cat", "unsent")) == (set(), "only here")
    b.put("unsent", "first, only here")
    b("sync")
    assert a("cat", "unsent") == b("cat", "unsent") == "first, only here, and more"


def test_as_a_last_resort_a_text_comes_from_the_search_index(a):
    a.put("diary", "all that there is")
    a("search", "all")
    sql(a, "UPDATE blobs SET bytes = zeroblob(50)")
    done = a.attempt("--json", "doctor", "--repair")
    assert (done.returncode, losses(done)) == (1, ['edits of document "diary"'])
    assert a("cat", "diary.recovered") == "all that there is"


def losses(repair, kind="lost"):
    return [loss["detail"] for loss in json.loads(repair.stdout)[kind]]


def overwrite(file, offset, content):
    with file.open("r+b") as opened:
        opened.seek(offset)
        opened.write(content)


@pytest.mark.parametrize("damaged", [100, 4096], ids=["header", "first page"])
@pytest.mark.parametrize("layout", ["backup", "migrated", "format 1"])
def test_without_its_schema_a_file_of_any_layout_is_saved_whole(a, device, tmp_path, layout, damaged):
    copy = device("copy")
    shutil.rmtree(copy.dir)
    if layout == "backup":
        large = {"large": random.Random(0).randbytes(30_000).hex().encode(), "n" * 250: b"a long name"}
        a("import", write_tree(tmp_path / "notes", NOTES | large))
        a("backup", copy.dir)
    else:
        for each in [a, copy]:
            each.dir.mkdir(exist_ok=True)
            subprocess.run(["tar", "-xf", FORMAT_1, "-C", each.dir], check=True)
        if layout == "migrated":
            copy("status")
    for file in (copy.dir / "spaces").glob("*.db"):
        sqlite3.connect(file).execute("PRAGMA wal_checkpoint(TRUNCATE)").connection.close()
        overwrite(file, 0, bytes(damaged))
    repair = copy.attempt("--json", "doctor", "--repair", "--offline")
    assert (repair.returncode, losses(repair), losses(repair, "awaited")) == (0, [], [])
    for asked in [("ls",), ("asset", "ls"), ("queue",), ("log",), ("devices",)]:
        assert copy(*asked) == a(*asked)
    assert copy.space()["checksum"] == a.space()["checksum"]


def test_a_repair_that_loses_documents_names_each_and_fails(a, tmp_path):
    a("import", write_tree(tmp_path / "notes", NOTES))
    with sqlite3.connect(space_file(a)) as database:
        (page,) = database.execute("SELECT rootpage FROM sqlite_schema WHERE name = 'documents'").fetchone()
    database.close()
    content = space_file(a).read_bytes()
    last_leaf = int.from_bytes(content[(page - 1) * 4096 + 8 :][:4], "big")
    overwrite(space_file(a), (last_leaf - 1) * 4096, bytes(4096))
    for offset in range(0, len(content), 4096):
        if b"text 99 " in content[offset:][:4096]:
            overwrite(space_file(a), offset, bytes(4096))
    repair = a.attempt("--json", "doctor", "--repair")
    texts = set(exported(a, tmp_path / "out").values())
    gone = [name for name, text in NOTES.items() if text not in texts]
    assert repair.returncode == 1 and "note 99" in gone and len(gone) < 50
    assert all(any(f'"{name}"' in loss for loss in losses(repair)) for name in gone)
    assert parts(a) == set()


def test_a_repair_that_finds_nothing_fails_until_a_peer_has_sent_it_all(a, b, synced, device):
    lone = device("lone")
    lone.put("note", "text")
    for each in [lone, b]:
        space_file(each).write_bytes(bytes(space_file(each).stat().st_size))
    done = lone.attempt("doctor", "--repair")
    assert done.returncode == 1 and b"Lost " in done.stdout and b"No damage" not in done.stdout
    repair = b.attempt("--json", "doctor", "--repair", "--offline")
    assert (repair.returncode, losses(repair), len(losses(repair, "awaited"))) == (1, [], 1)
    b("sync")
    assert b("ls") == a("ls")


def test_damaged_assets_and_open_permissions_are_found_and_mended(a, b, synced):
    (picture,) = (path for path in (b.dir / "assets").rglob("*") if path.is_file())
    picture.write_bytes(b"other")
    space_file(b).chmod(0o644)
    assert parts(b) == {"asset", "permissions"}
    assert "interface lo" in b("doctor", "--repair")
    assert (parts(b), picture.read_bytes()) == (set(), NOTES["picture"])


def test_equal_versions_that_hide_different_text_are_found_and_both_texts_kept(a, b):
    for each, text in [(a, "one"), (b, "two")]:
        host = loro.LoroDoc()
        host.peer_id = 7
        host.get_text("text").insert(0, text)
        each("put", "note", "--loro", input=host.export(loro.ExportMode.Snapshot()))
    b("join", a.start().json("invite")["link"], "--merge")
    assert a.space()["checksum"] == b.space()["checksum"]
    assert b"reused a Loro writer id" in b.attempt("doctor").stdout
    b("doctor", "--repair")
    assert [each("cat", name) for each in [a, b] for name in ["note", "note.diverged"]] == ["one", "two"] * 2


def test_a_backup_made_during_writes_is_whole_and_can_be_put_back(a, b, paired, device, tmp_path):
    b("import", write_tree(tmp_path / "notes", NOTES))
    writer = threading.Thread(target=lambda: [b("set", "count", f"m/{n}", n) for n in range(40)])
    writer.start()
    eventually(lambda: b.attempt("get", "count").stdout)
    copy = device("copy")
    assert "not empty" in b.fails("backup", copy.dir) and "inside" in b.fails("backup", b.dir / "x")
    shutil.rmtree(copy.dir)
    b("backup", copy.dir)
    writer.join(PATIENCE)
    numbers = sorted(copy.json("get", "count", "m").values())
    assert (parts(copy), exported(copy, tmp_path / "out"), numbers) == (
        set(),
        NOTES,
        list(range(len(numbers))),
    )

    b("sync")
    b.stop(signal.SIGKILL)
    shutil.copytree(copy.dir, b.dir, dirs_exist_ok=True)
    b("set", "count", "m/after", 1)
    b("sync")
    assert len(a.json("get", "count", "m")) == len(b.json("get", "count", "m")) == 41


def test_on_a_full_disk_reads_go_on_and_writing_and_sync_resume_by_themselves(a, small_disk):
    b = small_disk("b")
    a.put("old", "text")
    pair(a.start(), b.start())
    subprocess.run(
        [*b.host, "dd", "if=/dev/zero", f"of={b.dir}/filler", "bs=4k"], capture_output=True, check=False
    )
    large = random.Random(0).randbytes(50_000).hex()
    assert b'"disk_full"' in b.attempt("--json", "put", "mine", input=large.encode()).stderr
    a.put("theirs", large)
    eventually(lambda: "disk is full" in b.log.read_text())
    assert (b("cat", "old"), b.space()["documents"], a.space()["pending"]) == ("text", 1, 1)
    b.resize("64m")
    eventually(lambda: a.space()["pending"] == 0)
    b.put("mine", large)


def test_in_a_read_only_folder_reads_go_on_and_a_write_is_a_typed_error(small_disk):
    a = small_disk("a")
    a.put("note", "text")
    a.resize("8m,ro")
    assert (a("cat", "note"), a("ls")) == ("text", "note\n")
    assert '"kind":"storage"' in a.fails("--json", "put", "note") and "readonly" in a.fails("put", "note")
    a.resize("8m,rw")
    a.put("note", "new")
