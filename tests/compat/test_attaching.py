"""Commands and Python programs of one build attach to a daemon of the other."""

import json
import subprocess

import pytest
from builds import RELEASED, TODAY
from reports import command_line_report, differences, python_report

from devices import eventually, pair, tree, write_tree

EITHER_WAY = pytest.mark.parametrize(
    ("client", "owner"), [(RELEASED, TODAY), (TODAY, RELEASED)], ids=["0.1 attaches", "today attaches"]
)


@EITHER_WAY
def test_a_program_writes_and_both_builds_read_the_same_from_the_daemon(device, client, owner):
    daemon = device("a", owner).start()
    daemon.using(client).run_program("write_documents.py", "")
    assert daemon("cat", "essay") == "title\nstart\nmiddle\nend\n"
    assert daemon.using(client).json("status")["daemon"]
    for report in [command_line_report, python_report]:
        assert differences(report(daemon.using(RELEASED)), report(daemon.using(TODAY))) == []


@EITHER_WAY
def test_a_program_follows_events_and_presence_and_gets_typed_errors(device, client, owner):
    a, b = device("a", owner).start(), device("b", owner).start()
    pair(a, b)
    assert a.using(client).run_program("follow.py", b.dir) == "b\n"


@EITHER_WAY
def test_commands_edit_watch_and_keep_up_a_folder(device, tmp_path, client, owner):
    a = device("a", owner).start().using(client)
    files = {"note": b"one\n", "picture": b"\x89PNG\0" * 300_000}
    a("import", write_tree(tmp_path / "in", files))
    lines = tmp_path / "watched"
    with lines.open("w") as output:
        a.spawn("--json", "watch", "note", "--present", stdout=output)
    eventually(lines.read_text)
    first = a.json("cat", "note")["version"]
    a.put("note", "one\ntwo\n")
    eventually(lambda: lines.read_text().count("\n") == 2)
    assert [json.loads(line)["kind"] for line in lines.read_text().splitlines()] == ["present", "edited"]
    assert "+two" in a("diff", "note", first)
    a("undo", "note")
    a("export", tmp_path / "out")
    assert tree(tmp_path / "out") == files
    assert '"no_such_document"' in a.fails("--json", "cat", "never")
    assert a.json("doctor", "--offline")["findings"] == []
    a("backup", tmp_path / "backup")
    assert list((tmp_path / "backup/spaces").glob("*.db"))


def test_a_0_1_daemon_is_said_to_have_no_mirrors(device, tmp_path):
    a = device("a", RELEASED).start().using(TODAY)
    assert '"unsupported"' in a.fails("--json", "mirror", "add", tmp_path / "notes")


@EITHER_WAY
def test_commands_pair_and_manage_members(device, client, owner):
    a, b = (device(name, owner).start().using(client) for name in "ab")
    a.put("note", "text")
    pair(a, b, "--role", "reader")
    b("devices", "rename", "tablet")
    b("sync")
    assert a.json("devices", "role", "tablet", "writer")["role"] == "writer"
    assert b("cat", "note") == "text"
    assert a.json("devices", "revoke", "tablet")["name"] == "tablet"
    assert '"not_member"' in b.fails("--json", "sync")
    assert [b.json("spaces", "leave", "default")["kept_as"]] == b.json("status")["left"]


def test_a_0_1_program_hands_its_folder_to_todays_daemon_and_keeps_its_watch(device):
    """The reverse is not promised, since 0.1 refuses a folder of a newer format."""
    a = device("a", TODAY)
    a.using(RELEASED).put("note", "before")
    lines = a.dir.with_name("echoed")
    with lines.open("w") as output:
        a.started.append(subprocess.Popen(a.using(RELEASED).program_command("echo_watch.py"), stdout=output))
    eventually(lambda: "watching" in lines.read_text())
    a.put("note", "through the program")
    eventually(lambda: "through the program" in lines.read_text())
    a.start().put("note", "through the daemon")
    eventually(lambda: "through the daemon" in lines.read_text())
    assert a.json("status")["daemon"]
