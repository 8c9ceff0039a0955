"""`import` and `export` of one folder on the second day, when both it and the space have changed."""

import os
import shlex
import shutil
import subprocess
import time
from pathlib import Path

import pytest

from devices import tree, write_tree

PICTURE, NEW_PICTURE = b"\x89PNG\r\n\x1a\n\0old", b"\x89PNG\r\n\x1a\n\0new"
PDF = b"%PDF-1.4\n" + b"1 0 obj << /Type /Page >> endobj\n" * 400 + b"stream\n\xff\xd8\x80\x81\nendstream\n"


@pytest.mark.parametrize("order", [("import", "export"), ("export", "import", "export")], ids="-".join)
def test_in_either_order_nothing_is_lost_or_revived(a, b, paired, tmp_path, order):
    files = {"list.md": b"milk\nbread\n", "old.md": b"obsolete\n", "p.png": PICTURE, "own.md": b"draft\n"}
    a("import", write_tree(tmp_path / "at-a", files))
    b("sync")
    b("export", folder := tmp_path / "at-b")
    a.put("list.md", "milk\nbread\neggs\n")
    a("rm", "old.md")
    a("import", write_tree(tmp_path / "pictures", {"p.png": NEW_PICTURE}))
    write_tree(folder, {"list.md": b"tea\nmilk\nbread\n", "own.md": b"final\n"})
    b("sync")

    for command in order:
        b(command, folder)
    a("sync")

    a("export", tmp_path / "out")
    now = {"list.md": b"tea\nmilk\nbread\neggs\n", "p.png": NEW_PICTURE, "own.md": b"final\n"}
    assert tree(tmp_path / "out") == now
    assert tree(folder) == now | {"old.md": b"obsolete\n"}


def test_export_says_which_change_it_left_alone(a, tmp_path):
    a.put("n.md", "one\n")
    a("export", folder := tmp_path / "out")
    write_tree(folder, {"n.md": b"one\nmine\n"})
    a.put("n.md", "theirs\none\n")
    assert [kept["name"] for kept in a.json("export", folder)["kept"]] == ["n.md"]
    assert b"import" in a.attempt("export", folder).stderr
    assert tree(folder) == {"n.md": b"one\nmine\n"}


def test_a_file_that_is_imported_twice_between_exports_gives_each_change_once(a, tmp_path):
    a("import", folder := write_tree(tmp_path / "in", {"n.md": b"one\n"}))
    a.put("n.md", "zero\none\n")
    for saved in [b"one\ntwo\n", b"one\ntwo\nthree\n", b"one\nthree\n"]:
        a("import", write_tree(folder, {"n.md": saved}))
    assert a("cat", "n.md") == "zero\none\nthree\n"


def test_import_removes_nothing_for_a_file_that_is_gone(a, tmp_path):
    a("import", folder := write_tree(tmp_path / "in", {"n.md": b"one\n", "m.md": b"two\n"}))
    (folder / "n.md").unlink()
    a("import", folder)
    assert a("ls") == "m.md\nn.md\n"


def test_with_no_record_a_file_that_equals_a_past_version_counts_as_it(a, tmp_path):
    old = {"n.md": b"one\n", "gone.md": b"obsolete\n", "p.png": PICTURE}
    a("import", write_tree(tmp_path / "first", old))
    a.put("n.md", "one\ntwo\n")
    a("rm", "gone.md")
    a("import", write_tree(tmp_path / "first", {"p.png": NEW_PICTURE}))

    a("import", write_tree(tmp_path / "stale", old))
    assert a("ls") == "n.md\n" and a("cat", "n.md") == "one\ntwo\n"
    # An asset's past content is not kept in the space, so only that needs a copy.
    a("export", write_tree(tmp_path / "other", old))
    assert list(tree(a.dir / "replaced").values()) == [PICTURE]
    assert tree(tmp_path / "other") == old | {"n.md": b"one\ntwo\n", "p.png": NEW_PICTURE}


def test_with_no_record_an_unknown_file_is_saved_by_import_and_copied_by_export(a, tmp_path):
    a.put("n.md", "stored\n")
    done = a.attempt("export", folder := write_tree(tmp_path / "out", {"n.md": b"never imported\n"}))
    assert done.returncode == 0 and tree(folder) == {"n.md": b"stored\n"}
    assert list(tree(a.dir / "replaced").values()) == [b"never imported\n"]
    assert str(a.dir / "replaced").encode() in done.stderr

    a("import", write_tree(tmp_path / "in", {"n.md": b"something else\n"}))
    assert a("cat", "n.md") == "something else\n"


def test_a_file_turns_from_text_to_binary_and_back(a, tmp_path):
    for step, content in enumerate([b"", PDF, b"text again\n", PICTURE, b""]):
        a("import", write_tree(tmp_path / "in", {"scan.pdf": content}))
        for folder in [tmp_path / "out", tmp_path / f"new{step}"]:
            a("export", folder)
            assert tree(folder) == {"scan.pdf": content}


@pytest.mark.parametrize("flags", [[], ["--encoding", "cp1252"]], ids=["plain", "with an encoding"])
def test_what_is_not_text_comes_out_byte_for_byte(a, tmp_path, flags):
    files = {"a.pdf": PDF, "no-ending": PDF, "late.bin": b"header\n" * 3000 + b"\0\x01\xfe\xff\x80"}
    a("import", write_tree(tmp_path / "in", files), *flags)
    a("export", tmp_path / "out")
    assert tree(tmp_path / "out") == files


def test_a_written_file_keeps_its_mode_and_gets_the_time_of_the_last_edit(a, tmp_path):
    a.put("run.sh", "one\n")
    a("export", folder := tmp_path / "out")
    (folder / "run.sh").chmod(0o750)
    before = time.time()
    a.put("run.sh", "one\ntwo\n")
    after = time.time()
    time.sleep(2.5)
    a("export", folder)
    written = (folder / "run.sh").stat()
    assert written.st_mode & 0o777 == 0o750
    assert before - 1 <= written.st_mtime <= after + 1
    assert os.listdir(folder) == ["run.sh"]


def test_a_folder_that_was_deleted_is_exported_whole_again(a, tmp_path):
    a.put("n.md", "one\n")
    a("export", folder := tmp_path / "out")
    shutil.rmtree(folder)
    a("export", folder)
    assert tree(folder) == {"n.md": b"one\n"}


def test_the_guides_move_to_a_new_space_keeps_texts_records_and_assets(a, tmp_path):
    a.put("lists/to do é.md", "first")
    a.put("lists/to do é.md", "second")
    a("set", "groceries", "items", '[{"name": "eggs"}]')
    (tmp_path / "picture").write_bytes(b"\x89PNG\0\1")
    a("asset", "add", "picture.png", tmp_path / "picture")
    guide = (Path(__file__).parents[2] / "docs/guides/lost-phone.md").read_text()
    commands = guide.split("## Moving to a new space")[1].split("```")[1].removeprefix("sh")
    script = f'parrotlet() {{ {shlex.join(a.command())} "$@"; }}\n{commands}'
    subprocess.run(["bash", "-e", "-o", "pipefail", "-c", script], cwd=tmp_path, check=True)
    assert a("--space", "new", "cat", "lists/to do é.md") == "second"
    assert a.json("--space", "new", "get", "groceries", "items") == [{"name": "eggs"}]
    assert "picture.png" in a("--space", "new", "asset", "ls")
    first = a.json("log", "lists/to do é.md")[-1]["version"]
    assert a("--space", "new", "cat", "lists/to do é.md", "--at", first) == "first"
