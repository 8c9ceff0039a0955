"""Roles, revocation, leaving, names and clones, through the binary."""

import random
import shutil
import signal

from devices import eventually, pair


def roles(device, *flags):
    return {member["name"]: member["role"] for member in device.json(*flags, "devices")}


def test_members_are_listed_named_and_given_roles(a, b, paired):
    assert [line.split("\t")[::2] for line in a("devices").splitlines()] == [["a", "admin"], ["b", "admin"]]
    b("devices", "rename", "kitchen\x1b[2J")
    assert b.json("status")["device"]["name"] == "kitchen\x1b[2J"
    b("sync")
    assert "kitchen\\u001b[2J" in a("devices")
    a("devices", "rename", b.json("status")["device"]["id"][:6].upper(), "tablet")
    a("devices", "role", "tablet", "reader")
    a("sync")
    assert roles(a) == roles(b) == {"a": "admin", "tablet": "reader"}
    assert "read-only" in b.fails("put", "note")
    assert "only an admin" in b.fails("devices", "role", "tablet", "admin")
    for command in [
        ("devices", "role", "a", "writer"),
        ("devices", "revoke", "a"),
        ("spaces", "leave", "default"),
    ]:
        assert "no admin" in a.fails(*command)
    assert "no member" in a.fails("devices", "revoke", "nobody")


def test_a_revoked_device_is_told_why_keeps_its_edits_and_its_invitation_dies(a, b, paired, device):
    a.put("old", "known")
    a("sync")
    code = b("invite").strip()
    b.stop()
    b.put("unsent", "mine")
    a("devices", "revoke", "b")
    a.put("new", "secret")
    assert 'revoked by "a"' in b.fails("sync")
    assert 'revoked by "a"' in b("status")
    assert (a("ls"), b("ls")) == ("new\nold\n", "old\nunsent\n")
    (op,) = b.json("queue")
    a("put", "--loro", "rescued", input=b.attempt("queue", "export", op["id"]).stdout)
    assert (op["failed"], a("cat", "rescued")) == (True, "mine")
    assert "cancelled" in device("c").fails("join", code, "--peer", b.start().address())

    pair(a, b)
    assert b("cat", "new") == "secret"


def test_revoking_ends_an_open_connection(a, b, paired):
    a("devices", "revoke", "b")
    a.put("new", "secret")
    eventually(lambda: b.space()["role"] is None)
    eventually(lambda: a.json("status")["connections"] == 0)
    assert (b("ls"), a.space()["peers"]) == ("", [])
    assert a("log", "--device", "b") == "", "a former member is known, although it wrote nothing"
    assert "no member" in a.fails("log", "--device", "never")


def test_leaving_frees_the_name_keeps_the_documents_and_is_heard_later_if_not_now(a, b, paired):
    b.put("note", "text")
    left = b.json("spaces", "leave", "default")
    assert (left["heard"], roles(a), a("cat", "note")) == (True, {"a": "admin"}, "text")
    assert (b("spaces"), b("ls"), b("--space", left["kept_as"], "cat", "note")) == ("", "", "text")

    pair(a, b)
    assert (b("spaces"), b("cat", "note")) == ("default\n", "text")
    a.stop()
    assert not b.json("spaces", "leave", "default")["heard"]
    b.stop()
    b.put("other", "a space of its own")
    a.start()
    b.start()
    eventually(lambda: roles(a) == {"a": "admin"})
    assert (a("ls"), b("ls"), len(b.json("status")["left"])) == ("note\n", "other\n", 2)


def test_joining_again_at_once_syncs_and_each_kept_copy_stays_as_it_was_left(a, b, paired):
    kept = []
    for turn in range(8):
        b.put("note", str(turn))
        kept.append(b.json("spaces", "leave", "default")["kept_as"])
        pair(a, b)
    for turn, name in enumerate(kept):
        assert b("--space", name, "cat", "note") == str(turn)
        assert "no longer a member" in b.fails("--space", name, "put", "note")
    b("spaces", "leave", "default")
    assert "it was left" in b.fails("join", a("invite").strip(), "--peer", a.address(), "--as", kept[0])


def test_a_cloned_folder_loses_no_edit_and_status_names_the_cure(a, b, paired, device):
    b.put("list", "milk\n")
    b.stop()
    clone = device("clone")
    shutil.copytree(b.dir, clone.dir, dirs_exist_ok=True)
    everyone = [a, b.start(), clone.start()]
    for each in everyone:
        eventually(lambda each=each: "is cloned" in each("status") and "pair it" in each("status"))
    for turn in range(6):
        writer = everyone[1 + turn % 2]
        writer("set", "list", f"turns/{turn}", turn)
    for each in everyone:
        eventually(lambda each=each: len(each.json("get", "list").get("turns", [])) == 6)
    clone.stop()
    eventually(lambda: "is cloned" not in a("status") + b("status"))


def test_a_peer_that_was_killed_and_comes_back_on_another_port_is_no_clone(a, b, paired):
    b.stop(signal.SIGKILL)
    (b.dir / "addresses").unlink()
    b.start("--peer", a.address())
    a.put("note", "text")
    a("sync")
    eventually(lambda: a.json("status")["connections"] == 1)
    assert "copies" not in a.log.read_text()


def test_status_does_not_call_a_frozen_peer_in_sync_and_says_how_far_behind_it_is(a, b, paired):
    address = b.address()
    b.daemon.send_signal(signal.SIGSTOP)
    (peer,) = a.space()["peers"]
    assert (peer["connected"], peer["in_sync"]) == (False, False)
    assert "check that" in peer["problems"][0]["reason"]
    for name in "xyz":
        a.put(name, "text")
    a.stop()
    (peer,) = a.space()["peers"]
    assert (peer["behind"], peer["address"]) == (3, address) and peer["last_seen"].endswith("Z")
    assert "3 documents behind" in a("status")


def test_a_member_that_stops_reading_holds_up_nobody(a, b, paired, device):
    c = device("c").start()
    pair(a, c)
    b.daemon.send_signal(signal.SIGSTOP)
    for turn in range(40):
        a.put(f"large {turn}", random.Random(turn).randbytes(200_000).hex())
    c("sync")
    assert c.space()["documents"] == 40
    b.daemon.send_signal(signal.SIGCONT)
    eventually(lambda: b.space()["checksum"] == a.space()["checksum"])
