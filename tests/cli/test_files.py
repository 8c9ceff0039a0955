"""Files as people save them, in and out."""

import os
import unicodedata

import pytest

from devices import tree, write_tree

TEXT = "naïve 😀\r\nsecond line\rthird\n"


@pytest.mark.parametrize(
    "saved",
    [
        TEXT.encode(),
        TEXT.encode("utf-8-sig"),
        b"\xff\xfe" + TEXT.encode("utf-16le"),
        b"\xfe\xff" + TEXT.encode("utf-16be"),
    ],
    ids=["utf-8", "utf-8 with a mark", "utf-16le", "utf-16be"],
)
def test_unicode_files_give_the_same_text_with_their_line_ends(a, tmp_path, saved):
    folder = write_tree(tmp_path / "in", {"imported": saved})
    a("import", folder)
    a("put", "named", folder / "imported")
    a("put", "piped", input=saved)
    a("export", tmp_path / "out")
    assert tree(tmp_path / "out") == dict.fromkeys(["imported", "named", "piped"], TEXT.encode())


@pytest.mark.parametrize(
    ("encoding", "text"),
    [
        ("cp1252", "café – 5 €"),
        ("shift_jis", "日本語のメモ"),
        ("koi8-r", "заметка"),
        ("utf-16le", "no mark\n"),
    ],
)
def test_a_legacy_file_is_reported_with_a_hint_or_decoded_when_named(a, tmp_path, encoding, text):
    folder = write_tree(tmp_path / "in", {"legacy.txt": text.encode(encoding), "modern.txt": "é".encode()})
    done = a.attempt("import", folder)
    assert done.returncode == 1 and b"legacy.txt" in done.stderr and b"--encoding" in done.stderr
    assert a("ls") == "modern.txt\n"
    assert "--encoding" in a.fails("put", "doc", folder / "legacy.txt")
    a("import", folder, "--encoding", encoding)
    a("put", "doc", folder / "legacy.txt", "--encoding", encoding)
    assert [a("cat", doc) for doc in ["legacy.txt", "doc", "modern.txt"]] == [text, text, "é"]


def test_damaged_text_is_refused_not_garbled(a):
    for damaged in [
        b"\xff\xfea\x00\x00\xd8",
        b"\xef\xbb\xbfcut \xe2\x82",
        "wide".encode("utf-32"),
        b"\x89PNG\0",
    ]:
        assert "invalid text" in a.fails("put", "doc", input=damaged)
    assert "is unknown" in a.fails("put", "doc", "--encoding", "klingon", status=2)
    assert a("ls") == ""


def test_what_is_no_note_is_skipped_and_counted_and_a_bad_file_stops_no_other(a, tmp_path):
    kept = {"empty": b"", ".hidden": b"1", "sub/..md": b"2", unicodedata.normalize("NFD", "é/한"): b"3"}
    kept["photo.png"] = b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR"
    litter = {".git/config": b"x", ".DS_Store": b"x", "sub/Thumbs.db": b"x", "sub/._note": b"x"}
    folder = write_tree(tmp_path / "in", kept | litter)
    write_tree(folder, {os.fsdecode(b"bad\xff"): b"x", "/".join(["d" * 250] * 5): b"x"})
    (folder / "link").symlink_to(folder / "empty")
    (folder / "loop").symlink_to(folder)
    os.mkfifo(folder / "pipe")
    done = a.attempt("import", folder)
    assert (
        done.returncode == 1 and b"name is not UTF-8" in done.stderr and b"the limit is 1024" in done.stderr
    )
    assert done.stdout.decode() == (
        "Imported 4 documents and 1 asset; 0 unchanged. Skipped 1 hidden folder, 3 file manager's files, "
        "2 symbolic links, 1 special file.\n"
    )
    a("export", tmp_path / "out")
    assert tree(tmp_path / "out") == {unicodedata.normalize("NFC", name): data for name, data in kept.items()}


def test_the_data_folder_is_neither_imported_nor_exported_over(a, tmp_path):
    a.put("a/device.key", "not a key")
    key = (a.dir / "device.key").read_bytes()
    assert a.json("import", tmp_path)["imported"] == 0
    assert "data folder" in a.fails("import", a.dir)
    assert "data folder" in a.fails("export", a.dir)
    assert a.json("export", tmp_path)["renamed"][0]["doc"] == "a/device.key"
    assert (a.dir / "device.key").read_bytes() == key


def test_export_stays_inside_its_folder_and_loses_no_document(a, tmp_path):
    outside = write_tree(tmp_path / "outside", {"precious": b"keep"})
    out = tmp_path / "deep" / "out"
    out.mkdir(parents=True)
    (out / "linked").symlink_to(outside)
    (out / "link").symlink_to(outside / "precious")
    os.link(outside / "precious", out / "hard")
    awkward = [
        "../up",
        f"{outside}/precious",
        "..",
        "x/../../y",
        "slash/",
        "linked/precious",
        "link",
        "clash",
        "n" * 300,
    ]
    plain = ["clash/inside", "hard", "back\\slash"]
    for name in awkward + plain:
        a.put(name, name)
    done = a.attempt("export", out)
    assert done.returncode == 0 and done.stderr.decode().count("written as") == len(awkward)
    first = tree(out)
    report = a.json("export", out)
    files = {name: name for name in plain} | {entry["doc"]: entry["file"] for entry in report["renamed"]}
    assert {name: (out / file).read_text() for name, file in files.items()} == {n: n for n in awkward + plain}
    assert tree(out) == first
    assert (tree(outside), os.listdir(out.parent)) == ({"precious": b"keep"}, ["out"])


def test_another_devices_key_is_neither_imported_nor_exported_over(a, b, tmp_path):
    b("ls")
    assert "private key" in a.fails("import", b.dir)
    (tmp_path / "note").write_text("text")
    assert a.json("import", tmp_path)["skipped"]["hidden_folders"] == 2
    assert a.json("ls") == ["note"]
    a.put("b/device.key", "not a key")
    assert a.json("export", tmp_path)["renamed"][0]["doc"] == "b/device.key"
    assert "data folder" in a.fails("export", b.dir)


def test_a_folder_in_use_is_not_made_a_data_folder_in_silence(a):
    (a.dir / "note.md").write_text("text")
    assert [b"holds other files" in a.attempt("ls").stderr for _ in range(2)] == [True, False]


def test_a_read_says_when_its_data_folder_did_not_exist(a, tmp_path):
    a.dir = tmp_path / "mistyped"
    assert [b"did not exist" in a.attempt("ls").stderr for _ in range(2)] == [True, False]
    a.dir = tmp_path / "mistyped by a program"
    assert a.attempt("--json", "ls").stderr == b""


def test_an_error_names_the_file_that_caused_it(a, tmp_path):
    assert str(tmp_path) in a.fails("asset", "add", "picture", tmp_path)
    (tmp_path / "file").touch()
    assert "not a folder" in a.fails("export", tmp_path / "file")
