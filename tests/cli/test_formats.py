"""A data folder of each released format opens whole, and one of a newer format is refused untouched."""

import sqlite3
import subprocess
from pathlib import Path

import pytest

from devices import tree


@pytest.fixture
def old(a):
    subprocess.run(
        ["tar", "-xf", Path(__file__).parents[1] / "fixtures/format-1.tar.xz", "-C", a.dir], check=True
    )
    return a


def test_format_1_opens_with_every_feature(old):
    old("doctor", "--offline")
    assert old("ls").split() == ["compacted", "fork", "journal", "note", "value"]
    assert [old("cat", name) for name in ["compacted", "journal", "note"]] == [
        "x" * 11,
        "text",
        "café 文件\nunsent\n",
    ]
    assert old("get", "value") == '{"m":{"big":9007199254740993,"list":[1,2.5,{"a":null}]}}\n'
    assert old.attempt("asset", "get", "picture", "-").stdout == bytes(range(256)) * 5000
    assert [(each["name"], each["role"]) for each in old.json("devices")] == [
        ("tablet", "writer"),
        ("a", "admin"),
    ]
    assert (len(old.json("status")["left"]), old.space()["pending"], old.space()["failed"]) == (1, 4, 1)
    assert sorted(hit["doc"] for hit in old.json("search", "CAFE 文件")) == ["fork", "note"]
    first = old.json("log", "note")[-1]
    assert (first["label"], old("cat", "note", "--at", first["version"])) == ("First", "café 文件\n")
    old("undo", "note")
    old("restore", "deleted")
    old("queue", "retry")
    assert [old("cat", name) for name in ["note", "deleted", "purged"]] == [
        "café 文件\n",
        "text",
        "text, set aside",
    ]


def test_a_newer_format_is_refused_and_not_even_repaired(old):
    (file,) = (old.dir / "spaces").glob("default-*.db")
    database = sqlite3.connect(file)
    database.execute("PRAGMA user_version = 99")
    database.close()
    before = file.read_bytes()
    for command in [("cat", "note"), ("put", "note"), ("doctor", "--repair", "--offline")]:
        assert "newer Parrotlet" in old.fails(*command)
    assert (file.read_bytes(), tree(old.dir / "damaged")) == (before, {})
