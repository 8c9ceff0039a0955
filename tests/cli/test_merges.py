"""Saves that meet, their conflicts, and renames, through the binary."""

import json

import pytest

from devices import eventually, pair


@pytest.fixture
def apart(a, b):
    """A pair of which only `a` runs a daemon, so that the two meet when `b` syncs and at no other time."""
    pair(a.start(), b)


def test_overlapping_saves_are_listed_counted_told_of_and_dismissed(a, b, apart):
    a.put("plan", "dose: 10 mg\nat noon\n")
    b("sync")
    a.put("plan", "dose: 15 mg\nat noon\n")
    b.put("plan", "dose: 20 mg\nat night\n")
    watch = a.spawn("--json", "watch", "--present")
    assert json.loads(watch.stdout.readline())["kind"] == "present"
    b("sync")

    assert a("cat", "plan") == b("cat", "plan")
    assert sorted(a("cat", "plan").splitlines()) == ["at night", "dose: 15 mg", "dose: 20 mg"]
    (conflict,) = a.json("conflicts")
    assert b.json("conflicts", "plan") == json.loads(watch.stdout.readline())["conflicts"] == [conflict]
    assert (conflict["doc"], conflict["path"]) == ("plan", ["text"])
    assert (conflict["mine"].strip(), conflict["mine_device"]["name"]) == ("dose: 20 mg", "b")
    assert (conflict["theirs"].strip(), conflict["device"]["name"]) == ("dose: 15 mg", "a")
    assert a("conflicts").split("\t")[:3] == [conflict["id"], "plan", "text"]
    assert b.space()["conflicts"] == 1 and "1 conflict" in b("status")

    assert "no open conflict" in b.fails("conflicts", "dismiss", "0123456789abcdef")
    assert "paln" in b.fails("conflicts", "paln")
    assert b.json("conflicts", "dismiss", conflict["id"][:6]) == {"dismissed": 1}
    b("sync")
    assert (a("conflicts"), a.space()["conflicts"]) == ("", 0)


def test_only_an_edit_of_its_place_ends_a_conflict(a, b, apart):
    a.put("plan", "dose: 10 mg\n")
    b("sync")
    a.put("plan", "dose: 15 mg\n")
    b.put("plan", "dose: 20 mg\n")
    b("sync")
    b.put("plan", b("cat", "plan") + "ask the nurse\n")
    assert len(b.json("conflicts")) == 1
    b.put("plan", "dose: 20 mg\nask the nurse\n")
    b("sync")
    assert a.json("conflicts") == b.json("conflicts") == []


def test_an_asset_replaced_on_both_devices_keeps_both_contents(a, b, apart):
    a("asset", "add", "site.jpg", "-", input=b"first")
    b("sync")
    watch = a.spawn("watch", "--present")
    a.put("note", "the watch is under way once it tells of this")
    watch.stdout.readline()
    a("asset", "add", "site.jpg", "-", input=b"from a")
    b("asset", "add", "site.jpg", "-", input=b"from b")
    eventually(lambda: b("sync") is not None and b.json("conflicts"))
    b("sync")
    (conflict,) = b.json("conflicts", "site.jpg")
    kept = conflict["theirs"]["name"]
    assert kept.startswith("site (conflict ") and kept.endswith(").jpg")
    for each in [a, b]:
        assert [each("asset", "get", name, "-") for name in ["site.jpg", kept]] == ["from b", "from a"]
    assert watch.stdout.readline().decode() == f"site.jpg\tconflict\t{conflict['id']}\n"
    assert a.json("conflicts", "dismiss", "--all") == {"dismissed": 1}


def test_an_edit_made_apart_follows_a_rename(a, b, apart):
    first = a.json("put", "plan.md", input=b"one\n")["version"]
    a("asset", "add", "cat.jpg", "-", input=b"first")
    b("sync")
    a("mv", "plan.md", "archive/Plan.md")
    a("asset", "mv", "cat.jpg", "Cat.jpg")
    b.put("plan.md", "one\ntwo\n")
    b("asset", "add", "cat.jpg", "-", input=b"second")
    b("sync")
    b("sync")
    for each in [a, b]:
        assert (each("ls"), each("asset", "ls")) == ("archive/Plan.md\n", "Cat.jpg\n")
        assert each("cat", "archive/Plan.md") == "one\ntwo\n"
        assert each("cat", "archive/Plan.md", "--at", first) == "one\n"
        assert each("asset", "get", "Cat.jpg", "-") == "second"
        assert each.json("doctor", "--offline")["findings"] == []


def test_a_rename_overwrites_nothing(a):
    for name in ["one", "two"]:
        a.put(name, name)
        a("asset", "add", name, "-", input=name.encode())
    assert "two" in a.fails("mv", "one", "two")
    assert "two" in a.fails("asset", "mv", "one", "two")
    assert "none" in a.fails("mv", "none", "three")
    assert [a("cat", "two"), a("asset", "get", "two", "-")] == ["two", "two"]


def test_a_repair_keeps_conflicts_dismissals_and_renames(a, b, apart):
    for name in ["open", "dismissed"]:
        a.put(name, "dose: 10 mg\n")
        b("sync")
        a.put(name, "dose: 15 mg\n")
        b.put(name, "dose: 20 mg\n")
        b("sync")
    b("conflicts", "dismiss", b.json("conflicts", "dismissed")[0]["id"])
    b("mv", "open", "renamed")
    before = b.json("conflicts")
    assert [conflict["doc"] for conflict in before] == ["renamed"]
    (file,) = (b.dir / "spaces").glob("*.db")
    with file.open("r+b") as damaged:
        damaged.write(bytes(100))
    b("doctor", "--repair", "--offline")
    assert (b.json("conflicts"), b("ls"), b("ls", "--deleted")) == (before, "dismissed\nrenamed\n", "")
