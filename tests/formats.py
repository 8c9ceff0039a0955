"""The data folders that releases have written, as `fixtures/make_folder.py` made them."""

import subprocess
from pathlib import Path

FIXTURES = Path(__file__).parent / "fixtures"


def unpack(name, folder, host=()):
    subprocess.run([*host, "tar", "-xf", FIXTURES / f"{name}.tar.xz", "-C", folder], check=True)


def assert_whole(old):
    """Of the features that format 1 has. It changes the folder."""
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
