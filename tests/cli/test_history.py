"""Undo, the log, time travel, branches and search, through the binary."""

import datetime
import signal
import time

import pytest

from devices import tree


def test_undo_and_redo_outlive_a_kill_and_spare_other_devices_edits(a, b, paired):
    a.put("note", "x")
    a("put", "note", "--label", "Clear", input=b"")
    a("sync")
    b.put("note", "theirs")
    b("sync")
    a.stop(signal.SIGKILL)
    assert a("undo", "note", "--list").splitlines()[0].endswith("\tClear")
    a("undo", "note")
    assert sorted(a("cat", "note").split("\n")) == ["theirs", "x"]
    a("undo", "note")
    assert "nothing to undo" in a.fails("undo", "note")
    a("sync")
    assert b("cat", "note") == "theirs"
    a("redo", "note")
    assert "x" in a("cat", "note")


def test_the_past_can_be_listed_read_compared_exported_and_gone_back_to(a, tmp_path):
    a.put("list", "milk\neggs\n")
    a.put("gone", "text")
    a("set", "list", "meta/done", "false")
    then = a.json("log", "-n", 1)[0]
    # The next edits need a later millisecond.
    time.sleep(0.002)
    a.put("list", "milk\ntea\n")
    a("set", "list", "meta/done", "true")
    a("rm", "gone")
    a.put("new", "text")
    assert [line.split("\t")[1:3] for line in a("log", "list").splitlines()] == [["a", "list"]] * 4
    assert len(a.json("log", "--since", then["time"], "--device", "a")) == 4
    assert [entry["doc"] for entry in a.json("log", "--latest")] == ["new"]
    for moment in [then["version"], then["time"], a("log").splitlines()[3].split("\t")[0]]:
        assert (a("cat", "list", "--at", moment), a("get", "list", "meta", "--at", moment)) == (
            "milk\neggs\n",
            '{"done":false}\n',
        )
    changed = [
        line for line in a("diff", "list", then["time"]).splitlines() if line[:2] not in ("--", "++", "@@")
    ]
    assert changed == ["-false", "+true", " milk", "-eggs", "+tea"]
    a("export", tmp_path / "out", "--at", then["time"])
    assert tree(tmp_path / "out") == {"list": b"milk\neggs\n", "gone": b"text"}
    a("revert", "list", then["version"])
    assert a("diff", "list", then["version"]) == ""


@pytest.mark.parametrize("zone", ["UTC", "<+14>-14", "<-11>11"])
def test_times_are_typed_as_people_do_and_are_local_unless_stated(a, zone):
    a.host = ["env", f"TZ={zone}"]
    a.put("note", "text")
    offset = datetime.timedelta(hours={"U": 0, "+": 14, "-": -11}[zone.lstrip("<")[0]])
    now = datetime.datetime.now(datetime.timezone(offset))
    for shift, found in [(datetime.timedelta(hours=-1), 1), (datetime.timedelta(hours=1), 0)]:
        for text in [
            f"{now + shift:%Y-%m-%d %H:%M}",
            (now + shift).isoformat(),
            f"{now + 48 * shift:%Y-%m-%d}",
        ]:
            assert len(a.json("log", "--since", text)) == found, text
    assert "not been written" in a.fails("cat", "note", "--at", "2h ago")
    assert a("cat", "note", "--at", "now") == "text"
    assert "2h ago" in a.fails("cat", "note", "--at", "teatime", status=2)


def test_a_diff_from_before_the_document_shows_all_of_it(a):
    a.put("note", "text\n")
    assert a.json("diff", "note", "1h ago") == [{"path": ["text"], "before": None, "after": "text\n"}]
    assert a("diff", "note", "1h ago").endswith("\n+text\n")
    assert a.json("log")[0]["device"] == a.json("status")["device"]


def test_a_mistyped_name_or_space_is_pointed_out(a):
    a("--space", "work", "put", "note", input=b"text")
    assert "nope" in a.fails("--space", "work", "undo", "nope", "--list")
    assert b'"wrok" is new here' in a.attempt("--space", "wrok", "ls").stderr
    assert (a.attempt("--space", "work", "ls").stderr, a("spaces")) == (b"", "work\n")


def test_a_fork_is_merged_back(a):
    a.put("essay", "middle\n")
    a("fork", "essay", "draft")
    a.put("draft", "start\nmiddle\n")
    a.put("essay", "middle\nend\n")
    a("merge", "essay", "draft")
    assert a("cat", "essay") == "start\nmiddle\nend\n"


def test_search_prints_a_hit_a_line_with_the_name_first(a):
    assert (a("search", "anything"), a("spaces")) == ("", "")
    a.put("drinks/tea", "Green\nthé \x1b[2J")
    a.put("food", "green beans")
    assert a("search", "GREEN", "the") == "drinks/tea\tGreen thé \\u001b[2J\n"
    assert [hit["doc"] for hit in a.json("search", "gre*", "--prefix", "f")] == ["food"]
    assert [a("search", text) for text in ["c++", '"', "a AND", "x:y"]] == [""] * 4
