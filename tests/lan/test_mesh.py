"""Many hosts, and networks as they really are."""

import contextlib
import os
import random
import shutil
import subprocess
from pathlib import Path

import pytest
from outages import OUTAGES, suffer

from devices import eventually, join, tree, write_tree


@pytest.mark.parametrize("outage", OUTAGES)
def test_devices_heal_with_no_restart_and_no_command(lan, outage):
    a, b = (lan.host(name, ipv6=False).start() for name in "ab")
    join(a, b)
    eventually(suffer(outage, lan, a, b, lambda: eventually(lambda: not a.space()["peers"][0]["connected"])))
    eventually(lambda: a.space()["peers"][0]["in_sync"] and b.space()["peers"][0]["in_sync"])


def test_edits_and_members_travel_through_a_device_in_between(lan):
    a, b, c = (lan.host(name).start() for name in "abc")
    for apart in [a, c]:
        lan.switch.run(f"bridge link set dev {apart.port} isolated on")
    join(a, b)
    join(b, c)
    a.put("note", "far")
    eventually(lambda: c.text("note") == "far")
    assert {peer["name"]: peer["connected"] for peer in a.space()["peers"]} == {"b": True, "c": False}


def test_twenty_devices_converge_and_bytes_reach_each_about_once(lan):
    first, *others = hosts = [lan.host(f"d{number}", ipv6=False).start() for number in range(20)]
    for joiner in others[:-1]:
        joiner("join", first("invite").strip())
    eventually(lambda: all(sum(p["in_sync"] for p in each.space()["peers"]) == 18 for each in hosts[:-1]))

    @contextlib.contextmanager
    def arrives_once(size, receivers):
        def received():
            return [each.net.link_bytes() - each.net.link_bytes(sent_only=True) for each in receivers]

        before = received()
        yield
        eventually(lambda: len({each.space()["checksum"] for each in [first, *receivers]}) == 1)
        copies = [(now - was) / size for now, was in zip(received(), before, strict=True)]
        assert min(copies) > 1 and max(copies) < 1.5

    # Hex digits pack to half. An edit of the first size is pushed, and one of the second only announced.
    texts = {size: random.Random(size).randbytes(size).hex() for size in [500_000, 1_500_000]}
    for size, text in texts.items():
        with arrives_once(size, others[:-1]):
            first.put(f"large-{size}", text)
    with arrives_once(sum(texts), others[-1:]):
        others[-1]("join", first("invite").strip())
        eventually(lambda: sum(peer["in_sync"] for peer in others[-1].space()["peers"]) == 19)

    for each in hosts:
        each.put(each.dir.name, "here")
    eventually(lambda: len({each.space()["checksum"] for each in hosts}) == 1)
    assert all(others[-1].text(f"large-{size}") == text for size, text in texts.items())
    assert others[5].space()["documents"] == 22


def test_two_groups_on_one_lan_never_dial_each_other(lan):
    a, b, x, y = (lan.host(name, ipv6=False).start() for name in "abxy")
    join(a, b)
    join(x, y)
    for each in [a, b, x, y]:
        each.put(each.dir.name, "text")
    b("sync")
    y("sync")
    assert (b("ls"), y("ls")) == ("a\nb\n", "x\ny\n")
    neighbours = subprocess.check_output([*a.net.enter, "ip", "-4", "neighbour"], text=True)
    assert [line.split()[0] for line in neighbours.splitlines()] == ["192.0.2.2"]


def test_interfaces_that_lead_nowhere_do_not_get_in_the_way(lan):
    a, b = lan.host("a", ipv6=False), lan.host("b", ipv6=False)
    for number, each in enumerate([a, b], 1):
        each.net.run(f"""
            ip link add docker0 type veth peer name container
            ip address add 172.17.0.1/16 dev docker0
            ip link set docker0 up; ip link set container up
            ip tuntap add vpn0 mode tun; ip address add 10.8.0.{number}/24 dev vpn0; ip link set vpn0 up
            ip route add default dev docker0""")
        each.start()
    a.put("note", "text")
    b("join", a.json("invite")["link"])
    b("sync")
    b.stop()
    (b.dir / "addresses").unlink()
    a.put("note", "again")
    b("sync")
    assert b("cat", "note") == "again"


def test_it_shares_port_5353_with_avahi(lan, tmp_path, unavailable):
    if os.geteuid() != 0 or not shutil.which("avahi-daemon"):
        unavailable("this needs root and avahi-daemon")
    a, b = lan.host("a"), lan.host("b")
    (tmp_path / "avahi.conf").write_text("[server]\nenable-dbus=no\n")
    for each in [a, b]:
        # It gets a /run of its own, and the user that it asks for.
        run = """mount -t tmpfs none /run
            for file in passwd group; do echo avahi:x:0:0::/: > /run/$file; mount --bind /run/$file /etc/$file; done
            exec avahi-daemon --no-drop-root --no-chroot --no-rlimits -f $0"""
        command = [*each.net.enter, "unshare", "--mount", "sh", "-ec", run, tmp_path / "avahi.conf"]
        each.started.append(subprocess.Popen(command, stderr=subprocess.PIPE))
        assert any(b"startup complete" in line for line in each.started[-1].stderr)
    a.start().put("note", "text")
    join(a, b.start())
    assert (b("cat", "note"), a.started[0].poll(), b.started[0].poll()) == ("text", None, None)


def test_without_multicast_a_link_and_then_a_remembered_address_are_enough(lan):
    a, b = (lan.host(name, ipv6=False, multicast=False).start() for name in "ab")
    b("join", a.json("invite")["link"])
    for each in [a, b]:
        each.stop()
    a.put("note", "text")
    a.start()
    b.start()
    eventually(lambda: b.text("note") == "text")


def test_sync_goes_both_ways_where_only_one_side_can_dial(lan, unavailable):
    if not shutil.which("nft"):
        unavailable("this needs nftables")
    a, b = (lan.host(name, ipv6=False) for name in "ab")
    # A dial opens with a long header whose destination id is longer than the 8 bytes that an answer has.
    b.net.run("""
        nft add table inet wall
        nft 'add chain inet wall input { type filter hook input priority 0; }'
        nft 'add rule inet wall input udp dport 7727 @th,64,1 1 @th,104,8 > 8 counter drop'""")
    join(a.start(), b.start())
    a.stop()
    a.put("from a", "text")
    b.put("from b", "text")
    a.start()
    eventually(lambda: a.text("from b") == b.text("from a") == "text")
    assert "packets 0" not in subprocess.check_output([*b.net.enter, "nft", "list", "ruleset"], text=True)


@pytest.mark.parametrize("path", ["an MTU of 1,280", "10 % loss and 100 ms of delay"])
def test_pairing_and_sync_work_over_a_poor_path(lan, tmp_path, path):
    a, b = lan.host("a"), lan.host("b", lossy="loss" in path)
    if "MTU" in path:
        lan.switch.run(f"ip link set {b.port} mtu 1280")
        b.net.run("ip link set eth0 mtu 1280")
    draw = random.Random(0)
    files = {f"{number}.md": draw.randbytes(300).hex().encode() for number in range(100)}
    a.start()("import", write_tree(tmp_path / "notes", files))
    join(a, b.start())
    b("export", tmp_path / "out")
    assert tree(tmp_path / "out") == files


def test_clocks_that_are_years_wrong_and_step_break_neither_pairing_nor_sync(lan, tmp_path, unavailable):
    library = next(Path("/usr/lib").glob("*/faketime/libfaketimeMT.so.1"), None)
    if library is None:
        unavailable("this needs libfaketime")
    a, b = lan.host("a"), lan.host("b")

    def set_clocks(*offsets):
        for each, offset in zip([a, b], offsets, strict=True):
            (tmp_path / "next").write_text(offset)
            (tmp_path / "next").replace(tmp_path / f"{each.dir.name}.clock")

    set_clocks("-20y", "+9y")
    for each in [a, b]:
        clock = f"FAKETIME_TIMESTAMP_FILE={tmp_path}/{each.dir.name}.clock"
        each.host += ["env", f"LD_PRELOAD={library}", clock, "FAKETIME_NO_CACHE=1", "DONT_FAKE_MONOTONIC=1"]
        each.start()
    a.put("note", "one")
    code = a("invite").strip()
    set_clocks("+5y", "-9y")
    b("join", code)
    b("sync")
    b.put("note", "one two")
    set_clocks("-1y", "+30y")
    eventually(lambda: a.text("note") == "one two")
    a.put("note", "three")
    eventually(lambda: b.text("note") == "three")
    years = [int(each.space()["changed_at"][:4]) for each in [a, b]]
    assert years[1] - years[0] in (30, 31, 32)


def test_two_copies_of_a_lone_device_find_each_other_and_say_so(lan):
    a, copy = lan.host("a"), lan.host("copy")
    a.put("list", "milk\n")
    shutil.copytree(a.dir, copy.dir, dirs_exist_ok=True)
    a.put("list", "eggs\nmilk\n")
    copy.put("list", "milk\ntea\n")
    for each in [a, copy]:
        each.start()
    eventually(lambda: a.text("list") == copy.text("list") == "eggs\nmilk\ntea\n")
    assert all("cloned" in each.json("status")["problems"][0] for each in [a, copy])
