"""The built binary on separate hosts, with real mDNS and no address typed."""

import subprocess
import sys

import pytest

from devices import PATIENCE, eventually, join, tree


def test_the_main_job_typed_with_no_pause_and_then_a_cheap_reconnect(lan, notes, tmp_path):
    a, b = lan.host("a"), lan.host("b")
    a.start(wait=False)
    a("import", notes)
    code = a("invite").strip()
    b.start(wait=False)
    b("join", code)
    b("sync")
    b("export", tmp_path / "out")
    assert tree(tmp_path / "out") == tree(notes)
    for writer, reader in [(a, b), (b, a)]:
        writer.put("live", writer.dir.name)
        eventually(lambda writer=writer, reader=reader: reader.text("live") == writer.dir.name)

    a.stop()
    b.stop()
    name = a("ls").splitlines()[5000]
    changed = a("cat", name) + "changed while apart\n"
    a.put(name, changed)
    before = b.net.link_bytes()
    a.start()
    b.start()
    eventually(lambda: a.space()["pending"] == 0 and b.space()["peers"][0]["in_sync"])
    used = b.net.link_bytes() - before
    print(f"the reconnect took {used} bytes")
    assert used < 32_000
    assert (a.space()["loads"], b.space()["loads"]) == (1, 1)
    assert b("cat", name) == changed


def test_two_devices_that_each_imported_the_notes_hold_each_text_once(lan, notes, tmp_path):
    a, b = lan.host("a").start(), lan.host("b").start()
    a("import", notes)
    b("import", notes)
    join(a, b, "--merge")
    b("export", tmp_path / "out")
    assert tree(tmp_path / "out") == tree(notes)
    assert a.space()["checksum"] == b.space()["checksum"]


@pytest.mark.parametrize(
    "family", [{"ipv6": False}, {"ipv4": False}], ids=["IPv4 only", "link-local IPv6 only"]
)
def test_devices_find_each_other_on_either_family_and_again_with_nothing_remembered(lan, family):
    a, b = lan.host("a", **family).start(), lan.host("b", **family).start()
    join(a, b)
    assert b.space()["peers"][0]["address"].startswith("192.0.2.1:" if "ipv6" in family else "[fe80::")
    for each in [a, b]:
        each.stop()
        (each.dir / "addresses").unlink()
    a.put("note", "text")
    a.start()
    b("sync")
    assert b("cat", "note") == "text"


def test_pairing_needs_no_daemon_and_a_used_code_is_told_so_without_an_address(lan):
    a, b, late = lan.host("a"), lan.host("b"), lan.host("late")
    a.put("note", "text")
    inviting = a.spawn("invite")
    code = inviting.stdout.readline().decode().strip()
    b("join", code)
    assert (inviting.wait(PATIENCE), b("cat", "note")) == (0, "text")
    a.start()
    assert "used" in late.fails("join", code)


def test_edits_made_on_both_sides_of_a_cut_merge_when_it_heals(lan):
    a, b = lan.host("a").start(), lan.host("b").start()
    a.put("list", "milk\n")
    join(a, b)
    lan.cut(b)
    a.put("list", "eggs\nmilk\n")
    b.put("list", "milk\ntea\n")
    a.fails("sync", "--timeout", "1s")
    lan.heal(b)
    eventually(lambda: a.text("list") == b.text("list") == "eggs\nmilk\ntea\n")


def test_where_multicast_is_blocked_a_named_peer_works(lan):
    a, b = (lan.host(name, ipv6=False, multicast=False).start() for name in "ab")
    a.put("note", "text")
    code = a("invite").strip()
    assert "--peer" in b.fails("join", code, "--timeout", "3s")
    b("join", code, "--peer", "192.0.2.1")
    b("sync")
    assert b("cat", "note") == "text"


def test_doctor_with_no_daemon_listens_long_enough_to_hear_a_neighbour(lan):
    a, b = lan.host("a").start(), lan.host("b")
    join(a, b)
    for _ in range(5):
        assert "multicast works" in b("doctor")


def test_two_devices_that_dial_each_other_at_once_end_with_one_connection(lan):
    a, b = (lan.host(name, ipv6=False).start() for name in "ab")
    join(a, b)
    for round_ in range(4):
        a.stop()
        b.stop()
        # Neither dial gets through until both are under way.
        lan.cut(b)
        a.start("--peer", "192.0.2.2")
        b.start("--peer", "192.0.2.1")
        lan.heal(b)
        a.put("note", str(round_))
        b("sync")
        assert b("cat", "note") == str(round_)
        eventually(lambda: a.json("status")["connections"] == b.json("status")["connections"] == 1)


LISTEN = """
import socket, sys
s = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, socket.htons(3))
s.bind(("eth0", 0))
print(flush=True)
with open(sys.argv[1], "wb", buffering=0) as out:
    for _ in range(10_000):
        out.write(s.recv(65536))
"""


def test_a_listener_on_the_link_learns_no_name_id_text_or_secret(lan, tmp_path):
    a, b = lan.host("alices-laptop"), lan.host("b")
    capture = tmp_path / "capture"
    listener = subprocess.Popen([*b.net.enter, sys.executable, "-c", LISTEN, capture], stdout=subprocess.PIPE)
    b.started.append(listener)
    listener.stdout.readline()
    a.start()("--space", "secret-plans", "put", "secret-name", input=b"secret text")
    code = a("--space", "secret-plans", "invite").strip().replace("-", "")
    b("join", code)
    assert b("--space", "secret-plans", "cat", "secret-name") == "secret text"
    seen, space = capture.read_bytes(), a.space()["id"]
    assert b"_parrotlet" in seen and code[:4].encode() in seen
    for secret in [b"secret", b"alices", code[4:].encode(), space.encode(), bytes.fromhex(space)]:
        assert secret not in seen


def test_a_second_daemon_on_a_host_takes_another_port_and_says_so(lan, device):
    first = lan.host("first").start()
    second = device("second", first.host).start()
    assert first.address().endswith(":7727") and not second.address().endswith(":7727")
    assert "7727" in second.log.read_text()
    join(first, second)
