"""Codes, joining, and what `join` and `sync` say when they fail."""

import re
import signal

from devices import PATIENCE, eventually, pair, tree, write_tree


def wrong(code):
    return code[:-1] + ("1" if code.endswith("0") else "0")


def test_a_code_is_printed_alone_and_accepted_however_it_is_typed(a, device):
    a.start().put("note", "text")
    spellings = [lambda c: [c.lower()], lambda c: [c.replace("-", "")], lambda c: c.split("-")]
    for index, spell in enumerate(spellings):
        invited = a.attempt("invite")
        assert re.fullmatch(r"[0-9A-Z]{4}-[0-9A-Z]{4}-[0-9A-Z]{4}\n", invited.stdout.decode())
        assert b"admin" in invited.stderr
        joiner = device(f"joiner{index}")
        joiner("join", *spell(invited.stdout.decode().strip()), "--peer", a.address())
        assert joiner("cat", "note") == "text"


def test_a_link_needs_no_address_and_the_space_keeps_the_inviters_name(a, b):
    invitation = a.start().json("--space", "work", "invite", "--role", "reader")
    joined = b.json("join", invitation["link"])
    assert (joined["space"], joined["role"], joined["inviter"]["name"]) == ("work", "reader", "a")
    assert b("spaces") == "work\n"
    assert "read-only on this device" in b.fails("--space", "work", "put", "note")
    assert "only an admin" in b.fails("--space", "work", "invite")
    a("--space", "work", "put", "note")
    b.start()
    assert b"stay pending" in a.attempt("--space", "work", "sync").stderr


def test_a_wrong_a_used_and_an_expired_code_each_get_nothing_and_say_which(a, b, device):
    a.start().put("secret", "text")
    late, at = device("late"), ["--peer", a.address()]
    code, brief = a("invite").strip(), a("invite", "--expires", "1ms").strip()
    assert "wrong" in late.fails("join", wrong(code), *at)
    assert "wrong" in late.fails("join", "0000-0000-0000", *at)
    assert "expired" in late.fails("join", brief, *at)
    assert "twelve letters and digits" in late.fails("join", "123", *at)
    b("join", code, *at)
    assert "used" in late.fails("join", code, *at)
    assert "used" in b.fails("join", code, *at)
    assert (late("spaces"), late("ls")) == ("", "")
    assert [peer["name"] for peer in a.space()["peers"]] == ["b"]
    assert code[5:] not in a.log.read_text()


def test_a_device_that_is_given_its_own_code_says_so_and_the_code_still_works(a, b):
    link = a.start().json("invite")["link"]
    assert "this device made it" in a.fails("join", link)
    b("join", link)


def test_wrong_guesses_are_still_counted_after_a_restart(a, b):
    code = a.start()("invite").strip()
    for _ in range(5):
        b.fails("join", wrong(code), "--peer", a.address())
        a.stop(signal.SIGKILL)
        a.start()
    assert "guessed wrong too often" in b.fails("join", code, "--peer", a.address())


def test_a_stranger_gets_nothing_and_is_told_that_it_is_one(a, b):
    a.start().put("secret", "text")
    b.put("planted", "text")
    error = b.fails("sync", "--peer", a.address())
    assert "stranger" in error and "parrotlet join" in error
    assert (a("ls"), b("ls")) == ("secret\n", "planted\n")


def test_finding_nobody_lists_the_likely_causes(a, b, paired):
    address = a.address()
    a.stop()
    for error in [
        b.fails("sync", "--timeout", "300ms"),
        b.fails("join", "0000-0000-0000", "--timeout", "300ms", "--peer", address),
    ]:
        assert all(word in error for word in ["different networks", "firewall", "multicast", "--peer"])


def test_joining_over_local_data_asks_for_a_flag_and_does_not_use_up_the_code(a, b):
    a.start().put("theirs", "1")
    b.put("mine", "2")
    join = ["join", a("invite").strip(), "--peer", a.address()]
    error = b.fails(*join)
    assert "--as" in error and "--merge" in error
    b.fails(*join, "--as", "other", "--merge", status=2)
    b(*join, "--as", "other")
    assert (b("ls"), b("--space", "other", "ls"), a("ls")) == ("mine\n", "theirs\n", "theirs\n")


def test_two_devices_that_imported_one_folder_hold_each_text_once_after_a_merge(a, b, tmp_path):
    files = {f"note{index}.md": f"text {index}\n".encode() for index in range(30)} | {"empty": b""}
    for each in [a, b]:
        each.start()("import", write_tree(tmp_path / "notes", files))
    b.put("only-b", "mine")
    b("join", a("invite").strip(), "--merge", "--peer", a.address())
    b("sync")
    a("export", tmp_path / "out")
    assert tree(tmp_path / "out") == files | {"only-b": b"mine"}
    assert a.space()["checksum"] == b.space()["checksum"]


def test_a_merge_says_when_a_document_is_set_aside_because_its_name_was_purged(a, b):
    a.start().put("todo", "old")
    a("purge", "todo")
    b.put("todo", "mine")
    assert (
        b"1 operation failed"
        in b.attempt("join", a("invite").strip(), "--merge", "--peer", a.address()).stderr
    )
    b("queue", "retry")
    assert b("cat", "todo") == "mine"


def test_a_merge_is_refused_where_the_local_space_has_other_members(a, b, device):
    other = device("other").start()
    pair(b.start(), other)
    assert "other members" in b.fails("join", a.start()("invite").strip(), "--merge", "--peer", a.address())
    assert a.space()["peers"] == []


def test_with_no_daemon_invite_stays_until_the_other_device_has_joined_and_synced(a, b):
    a.put("note", "text")
    inviting = a.spawn("invite")
    code = inviting.stdout.readline().decode().strip()
    b("join", code, "--peer", a.address())
    assert inviting.wait(PATIENCE) == 0
    assert (b("cat", "note"), a.space()["pending"]) == ("text", 0)


def test_a_daemon_takes_over_from_a_waiting_invite_and_the_code_still_works(a, b):
    inviting = a.spawn("invite")
    code = inviting.stdout.readline().decode().strip()
    a.start()
    assert inviting.wait(PATIENCE) == 0
    b("join", code, "--peer", a.address())
    assert eventually(lambda: a.space()["peers"])[0]["name"] == "b"


def test_interrupting_invite_cancels_its_code(a, b):
    inviting = a.spawn("invite")
    code = inviting.stdout.readline().decode().strip()
    inviting.send_signal(signal.SIGINT)
    assert inviting.wait(PATIENCE) == 1
    assert "cancelled" in b.fails("join", code, "--peer", a.start().address())
