"""A data folder that 0.1 wrote, using every feature, opens whole and goes on working."""

import shutil

import pytest
from builds import RELEASED, TODAY, BuildDevice
from reports import differences, full_report, python_report
from used_folder import UNSENT_ASSET, write_used_folder

from devices import tree


@pytest.fixture(scope="module")
def used(tmp_path_factory):
    folder, made = tmp_path_factory.mktemp("used"), []

    def make_device(name):
        made.append(BuildDevice(folder, name, RELEASED))
        return made[-1]

    try:
        return write_used_folder(make_device, folder / "backup")
    finally:
        for each in made:
            each.end()


@pytest.fixture
def copy_of(device):
    def copy(folder, name, build):
        made = device(name, build)
        shutil.copytree(folder, made.dir, dirs_exist_ok=True, ignore=shutil.ignore_patterns("socket"))
        return made

    return copy


@pytest.fixture
def upgraded(used, copy_of):
    return copy_of(used.killed, "upgraded", TODAY)


def test_the_folder_holds_what_the_comparison_is_meant_to_cover(used, copy_of):
    assert any(content for name, content in tree(used.killed).items() if name.endswith("-wal"))
    spaces = python_report(copy_of(used.killed, "old", RELEASED))["spaces"]
    assert sorted(name.split("-")[0] for name in spaces) == [
        "default",
        "expelled",
        "left.left",
        "privé",
        "read only",
    ]
    space = spaces["default"]
    documents = space["documents"]
    assert documents["containers"]["value"].keys() == {"map", "list", "counter", "tree"}
    assert [list(run["marks"]) for run in documents["marked"]["delta"]] == [["bold"], [], ["link"], []]
    assert [len(documents["undone"]["undo_stack"][side]) for side in ["undo", "redo"]] == [2, 1]
    assert documents["long history"]["stats"]["tail"] < 30, "it was compacted"
    assert list(space["deleted"]) == ["deleted", "from phone"]
    assert {op["doc"] for op in space["queue"] if op["failed"]} == {"to retry", "to discard"}
    assert {op["doc"] for op in space["queue"] if op["pending"]} == {"unsent", "unsent asset", "from phone"}
    assert [name for name, asset in space["assets"].items() if not asset["sha256"]] == ["not fetched"]
    roles = {member["name"]: member["role"] for member in space["members"]}
    assert roles == {"study": "ADMIN", "laptop": "ADMIN", "phone": "WRITER", "kitchen": "READER"}
    assert all(space["hits"].values())


@pytest.mark.parametrize("state", ["killed", "closed", "backup"])
def test_today_reports_all_that_0_1_reported(used, copy_of, state):
    folder = used.backup if state == "backup" else used.killed
    if state == "closed":
        closed = copy_of(folder, "closed", RELEASED)
        closed("doctor", "--offline")
        folder = closed.dir
    old, new = copy_of(folder, "old", RELEASED), copy_of(folder, "new", TODAY)
    assert differences(full_report(old), full_report(new)) == []
    assert new.json("doctor", "--offline")["findings"] == []


def test_the_undo_and_redo_stacks_go_on(upgraded):
    texts = []
    for command in ["redo", "undo", "undo", "undo", "redo"]:
        upgraded(command, "undone")
        texts.append(upgraded("cat", "undone"))
    assert texts == ["one two three four", "one two three", "one", "", "one"]
    upgraded("undo", "containers")
    value = upgraded.json("get", "containers")
    assert (value["list"], value["counter"], len(value["tree"])) == (["milk", "eggs", {"name": "tea"}], 2, 3)


def test_deleted_documents_branches_and_waiting_updates_go_on(used, upgraded):
    upgraded("restore", "deleted")
    upgraded("merge", "essay", "open branch")
    upgraded("put", "waiting", "--loro", input=used.missing_update)
    assert upgraded("cat", "deleted") == "was deleted"
    assert upgraded("cat", "essay") == "title\nstart\nmiddle\nend\nappendix\n"
    assert upgraded("cat", "waiting") == "gap filled"
    assert '"no_such_document"' in upgraded.fails("--json", "cat", "purged")


def test_failed_operations_can_be_retried_and_discarded(upgraded):
    failed = {op["doc"]: op["id"] for op in upgraded.json("queue") if op["failed"]}
    upgraded("queue", "retry", failed["to retry"])
    upgraded("queue", "discard", failed["to discard"])
    assert (upgraded("ls", "to "), upgraded("cat", "to retry")) == ("to retry\n", "seen, and then set aside")
    assert upgraded.space()["failed"] == 0


def test_a_cursor_a_version_and_a_transaction_id_of_0_1_keep_their_meaning(used, copy_of, upgraded):
    first = copy_of(used.killed, "old", RELEASED).json("log", "note")[-1]["version"]
    assert upgraded.run_program("use_old_tokens.py", "note", used.cursor) == f"5 {first}\n"
    assert upgraded("cat", "note") == "café 文件 🦜\ngreen tea\n"
    assert upgraded("cat", "note", "--at", first) == "café 文件 🦜\n"


def test_unsent_edits_reach_a_0_1_peer_and_the_settings_still_hold(used, copy_of, upgraded):
    laptop = copy_of(used.peer, "laptop", RELEASED).start()
    assert laptop("ls", "unsent") == ""
    upgraded.start("--peer", laptop.address())("sync")
    assert (laptop("cat", "unsent"), laptop("ls", "from phone")) == ("written after the café was indexed", "")
    assert laptop.output_bytes("asset", "get", "unsent asset", "-") == UNSENT_ASSET
    assert (upgraded.space()["pending"], upgraded.space()["checksum"]) == (0, laptop.space()["checksum"])
    assert not upgraded.json("asset", "ls", "not fetched")[0]["here"], "assets_on_demand is set"
    assert (
        upgraded.output_bytes("asset", "get", "not fetched", "-", "--wait", "1m") == b"\0still on the laptop"
    )


def test_the_open_invitation_admits_a_device(used, device, upgraded):
    newcomer = device("newcomer", RELEASED)
    assert newcomer.json("join", used.invitation, "--peer", upgraded.start().address())["role"] == "writer"
    assert newcomer.space()["checksum"] == upgraded.space()["checksum"]


def test_roles_and_revocations_still_hold(used, copy_of, upgraded):
    assert '"not_writer"' in upgraded.fails("--json", "--space", "read only", "put", "note")
    assert '"not_member"' in upgraded.fails("--json", "--space", "expelled", "put", "note")
    lost = copy_of(used.killed.with_name("lost"), "lost", RELEASED)
    assert '"not_member"' in lost.fails("--json", "sync", "--peer", upgraded.start().address())
