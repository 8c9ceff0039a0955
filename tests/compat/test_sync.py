"""0.1 and today's build pair and sync, in both directions and through each other."""

import pytest
from builds import RELEASED, TODAY
from reports import differences, python_report

from devices import eventually, pair

EITHER_WAY = pytest.mark.parametrize(
    ("inviting", "joining"), [(RELEASED, TODAY), (TODAY, RELEASED)], ids=["0.1 invites", "today invites"]
)


def shared_content(device):
    """What sync must make equal, as 0.1's package reads it from this device's daemon."""
    space = python_report(device.using(RELEASED))["spaces"]["default"]
    synced = ["value", "delta", "search_text"]
    return {
        "checksum": space["stats"]["checksum"],
        "documents": {name: {key: doc[key] for key in synced} for name, doc in space["documents"].items()},
        "deleted": list(space["deleted"]),
        "assets": {name: asset["sha256"] for name, asset in space["assets"].items()},
        "members": sorted((member["name"], member["role"]) for member in space["members"]),
    }


def meet(visitor, host):
    """One may answer the other's edits with one of its own, so a single round need not be the last."""

    def is_level():
        visitor("sync", "--peer", host.address())
        return visitor.space()["checksum"] == host.space()["checksum"]

    eventually(is_level)


@EITHER_WAY
def test_every_kind_of_content_goes_both_ways(device, inviting, joining):
    a, b = device("a", inviting).start(), device("b", joining).start()
    a.run_program("write_documents.py", "a/")
    pair(a, b)
    b.run_program("write_documents.py", "b/")
    meet(b, a)
    content = shared_content(a)
    assert differences(content, shared_content(b)) == []
    for prefix in ["a/", "b/"]:
        assert content["documents"][prefix + "note"]["value"] == {"text": "café 文件 🦜\ngreen tea\n"}
        assert prefix + "deleted" in content["deleted"] and content["assets"][prefix + "large"]
    for each in [a, b]:
        assert (each.json("doctor")["findings"], each.json("queue")) == ([], [])


@EITHER_WAY
def test_edits_made_apart_end_the_same_on_both(device, inviting, joining):
    a, b = device("a", inviting).start(), device("b", joining).start()
    a.put("apart", "one\ntwo\nthree\n")
    a.put("overlap", "dose: 10 mg\n")
    a("set", "list", "items", '["milk"]')
    pair(a, b)
    b.stop()
    a.put("apart", "zero\none\ntwo\nthree\n")
    b.put("apart", "one\ntwo\nthree\nfour\n")
    for each, dose, item in [(a, 15, "tea"), (b, 20, "jam")]:
        each.put("overlap", f"dose: {dose} mg\n")
        each.put("made twice", f"a note\n{item}\n")
        each("set", "list", "items", f'["milk", "{item}"]')
        each("asset", "add", "picture", "-", input=item.encode())
    meet(b.start(), a)
    # What 0.1 saves counts as typing, so only agreement is asked of edits that overlap.
    assert differences(shared_content(a), shared_content(b)) == []
    assert b("cat", "apart") == "zero\none\ntwo\nthree\nfour\n"
    assert {"tea", "jam"} <= set(b.json("get", "list", "items"))


@EITHER_WAY
def test_roles_and_revocation_reach_the_other_build(device, inviting, joining):
    a, b = device("a", inviting).start(), device("b", joining).start()
    pair(a, b, "--role", "writer")
    a("devices", "role", "b", "reader")
    b("sync")
    assert '"not_writer"' in b.fails("--json", "put", "note")
    a("devices", "revoke", "b")
    assert '"not_member"' in b.fails("--json", "sync")


def test_a_0_1_device_carries_everything_between_two_new_ones(device):
    """The two new devices are never online together."""
    middle = device("middle", RELEASED).start()
    ends = [device("left", TODAY), device("right", TODAY)]
    middle.put("shared", "dose: 10 mg\n")
    for end in ends:
        pair(middle, end)
    for end, dose in zip(ends, [15, 20], strict=True):
        end.run_program("write_documents.py", f"{end.dir.name}/")
        end.put("shared", f"dose: {dose} mg\n")
    for end in ends * 2:
        meet(end, middle)
    expected = shared_content(middle)
    middle.stop()
    for end in ends:
        assert differences(expected, shared_content(end.start())) == []
        end.stop()
    assert {"left/containers", "right/containers"} <= expected["documents"].keys()
    assert expected["assets"]["left/large"] and expected["assets"]["right/large"]
    assert sorted(middle.text("shared").splitlines()) == ["dose: 15 mg", "dose: 20 mg"]
    assert len(ends[0].json("conflicts", "shared")) == 1
    assert ends[0].json("conflicts") == ends[1].json("conflicts")


def test_an_edit_by_0_1_follows_a_rename_that_it_does_not_know_of(device):
    new, old = device("new", TODAY).start(), device("old", RELEASED)
    new.put("plan", "one\n")
    pair(new, old)
    new("mv", "plan", "archive/plan")
    old.put("plan", "one\ntwo\n")
    meet(old, new)
    for each in [new, old]:
        assert (each("ls"), each("cat", "archive/plan")) == ("archive/plan\n", "one\ntwo\n")


def test_signatures_that_a_0_1_device_drops_are_missing_until_the_author_is_met(device):
    author, carrier, last = device("author", TODAY), device("carrier", RELEASED), device("last", TODAY)
    author.put("new", "text")
    carrier.start()
    pair(author.start(), carrier)
    carrier.put("old", "text")
    author.stop()
    pair(carrier, last.start())

    def signatures():
        return {entry["doc"]: entry["signature"] for entry in last.json("log")}

    assert signatures() == {"new": "missing", "old": "missing"}
    author.start("--peer", last.address())
    eventually(lambda: signatures() == {"new": "valid", "old": "missing"})
    last("doctor")
