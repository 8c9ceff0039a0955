"""A data folder of each released format opens whole, and one of a newer format is refused untouched."""

import sqlite3

import pytest

from devices import tree
from formats import assert_whole, unpack


@pytest.fixture
def old(a):
    unpack("format-2", a.dir)
    return a


@pytest.mark.parametrize("number", [1, 2])
def test_each_format_opens_with_every_feature_of_the_first(a, number):
    unpack(f"format-{number}", a.dir)
    assert_whole(a)


def test_format_2_keeps_its_conflicts_renames_signatures_indexes_and_mirror(old):
    def later(*args):
        return old.json("--space", "later", *args)

    assert later("ls") == ["dose", "new name", "notes/file.md", "settled", "tasks/1"]
    assert [(each["doc"], {each["mine"], each["theirs"]}) for each in later("conflicts")] == [
        ("dose", {"take 15 mg", "take 20 mg"})
    ]
    assert {entry["signature"] for entry in later("log", "-n", "100")} == {"valid"}
    assert [entry["device"]["name"] for entry in later("log", "new name")] == ["d"]
    due = "select name from docs where name glob 'tasks/*' and value ->> '$.task.due' > '2026'"
    assert (later("query", due), later("query", due, "--explain")["indexes"]) == (
        [{"name": "tasks/1"}],
        ["due"],
    )
    assert [(each["folder"], each["prefix"]) for each in later("mirror")] == [
        ("/tmp/parrotlet-fixture/notes", "notes/")
    ]
    assert [each["url"] for each in later("relay")] == ["/tmp/parrotlet-fixture/relay"]


def test_the_objects_that_release_0_2_left_on_a_relay_are_read(old, tmp_path):
    (relay := tmp_path / "relay").mkdir()
    unpack("format-2-relay", relay)
    for command in [("relay", "remove", "/tmp/parrotlet-fixture/relay"), ("relay", "add", relay), ("sync",)]:
        old("--space", "later", *command)
    assert old("--space", "later", "cat", "by relay") == "sealed"
    assert old("--space", "later", "asset", "get", "scan", "-") == "a sealed piece"
    assert old.json("--space", "later", "relay")[0]["problems"] == []


def test_a_newer_format_is_refused_and_not_even_repaired(old):
    (file,) = (old.dir / "spaces").glob("default-*.db")
    database = sqlite3.connect(file)
    database.execute("PRAGMA user_version = 99")
    database.close()
    before = file.read_bytes()
    for command in [("cat", "note"), ("put", "note"), ("doctor", "--repair", "--offline")]:
        assert "newer Parrotlet" in old.fails(*command)
    assert (file.read_bytes(), tree(old.dir / "damaged")) == (before, {})
