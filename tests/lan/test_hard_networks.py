"""Name servers that do not answer, members that are away, and machines with odd interfaces."""

import sqlite3
import subprocess
import sys
from pathlib import Path

import pytest
from outages import MOVE

from devices import eventually, join


def configure(device, line):
    with (device.dir / "config.toml").open("a") as config:
        config.write(line + "\n")


def use_name_server(device, tmp_path, delay):
    """Only this device's commands see it. It gives 192.0.2.1 for any name."""
    command = [
        *device.net.enter,
        sys.executable,
        Path(__file__).parent / "name_server.py",
        str(delay),
        "192.0.2.1",
    ]
    device.started.append(subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE))
    device.started[-1].stdout.readline()
    (tmp_path / "resolv.conf").write_text("nameserver 127.0.0.1\noptions timeout:30 attempts:5\n")
    script = 'mount --bind "$0" /etc/resolv.conf; exec "$@"'
    device.host += ["unshare", "--mount", "sh", "-ec", script, str(tmp_path / "resolv.conf")]


def thread_names(device):
    return [path.read_text().strip() for path in Path(f"/proc/{device.daemon.pid}/task").glob("*/comm")]


def test_names_that_are_never_answered_hold_up_no_write_and_no_exit(lan, tmp_path):
    a = lan.host("a")
    use_name_server(a, tmp_path, delay=1000)
    # More than there are threads for SQLite. Each look-up outlasts the patience of these tests.
    a.start(*[f"--peer=host{number}.example" for number in range(40)])
    eventually(lambda: thread_names(a).count("parrotlet-dns") == 32)
    a.put("note", "text")
    assert "name servers do not answer" in a.fails("sync", "--peer", "host0.example", "--timeout", "3s")
    assert (a("cat", "note"), thread_names(a).count("parrotlet-dns")) == ("text", 32)
    a.stop()


def test_a_name_that_takes_longer_to_resolve_than_a_dial_lasts_is_dialled(lan, tmp_path):
    a, b = (lan.host(name, ipv6=False, multicast=False) for name in "ab")
    use_name_server(b, tmp_path, delay=5)
    b("join", a.start()("invite").strip(), "--peer", "slow.example")
    for each in [a, b]:
        (each.dir / "addresses").unlink()
    a.stop()
    a.start().put("note", "text")
    (a.dir / "addresses").unlink(missing_ok=True)
    b("sync", "--peer", "slow.example")
    assert b("cat", "note") == "text"


COUNT = """
nft add table inet count
nft 'add chain inet count output { type filter hook output priority 0; }'
nft 'add rule inet count output udp dport 7727 udp length 32 counter'
nft 'add rule inet count output udp dport 7727 udp length > 1000 counter'
"""


def probes_and_dials(device):
    rules = subprocess.check_output([*device.net.enter, "nft", "list", "ruleset"], text=True)
    return [int(rule.split()[0]) for rule in rules.split("counter packets ")[1:]]


def test_an_absent_member_is_soon_only_probed_and_is_found_when_it_answers(lan):
    a, b = (lan.host(name, ipv6=False, multicast=False).start() for name in "ab")
    b("join", a.json("invite")["link"])
    a.net.run(COUNT)
    b.stop()
    _, dials = eventually(lambda: probes_and_dials(a)[0] and probes_and_dials(a))
    a.put("note", "text")
    eventually(lambda: probes_and_dials(a)[0] >= 3)
    assert probes_and_dials(a)[1] == dials
    # It does not know where the other is, and announces itself to nobody.
    (b.dir / "addresses").unlink()
    b.start()
    eventually(lambda: b.text("note") == "text")


@pytest.mark.parametrize("movers", ["ab", "b"])
def test_sync_finds_a_member_that_has_moved_whatever_redial_says(lan, movers):
    a, b = (lan.host(name, ipv6=False) for name in "ab")
    for each in [a, b]:
        configure(each, "redial_seconds = 3600")
        each.start()
    join(a, b)
    lan.cut(b)
    for number, each in enumerate([a, b], 101):
        if each.dir.name in movers:
            each.net.run(MOVE.format(number))
    b.put("note", "text")
    a.fails("sync", "--timeout", "10s")
    lan.heal(b)
    a("sync")
    assert a("cat", "note") == "text"


def test_mdns_works_behind_many_container_interfaces(lan):
    a, b = (lan.host(name, ipv6=False, up=False) for name in "ab")
    for each in [a, b]:
        for number in range(24):
            each.net.run(f"""
                ip link add c{number} type veth peer name inside{number}
                ip address add 172.18.{number}.1/24 dev c{number}
                ip link set c{number} up; ip link set inside{number} up""")
        # It comes last by its number and by its name.
        each.net.run(f"""
            ip link add link eth0 name wlan0 type macvlan; ip address flush dev eth0; ip link set eth0 up
            echo 1 > /proc/sys/net/ipv6/conf/wlan0/disable_ipv6
            ip address add 192.0.2.{ord(each.dir.name)}/24 dev wlan0; ip link set wlan0 up""")
        each.start()
    a.put("note", "text")
    join(a, b)
    assert b("cat", "note") == "text"


def test_with_only_link_local_addresses_status_and_the_link_give_one_that_works(lan):
    a, b = (lan.host(name, ipv4=False, multicast=False) for name in "ab")
    for each in [a, b]:
        # Neighbours are found by multicast too, so only mDNS is kept out.
        lan.switch.run(f"bridge link set dev {each.port} mcast_flood on")
        configure(each, "mdns = false")
    a.start().put("note", "text")
    assert a.address().startswith("[fe80::")
    b("join", a.json("invite")["link"])
    a.put("note", "again")
    b("sync", "--peer", a.address())
    assert b("cat", "note") == "again"


def damage_space(device):
    with sqlite3.connect(next(device.dir.glob("spaces/*.db"))) as database:
        database.execute("DELETE FROM hash_tree")
    database.close()


def test_a_daemon_that_cannot_listen_again_after_a_repair_says_so_and_recovers(lan):
    a, b = lan.host("a", ipv6=False), lan.host("b", ipv6=False)
    a.start("--listen", "192.0.2.1").put("note", "text")
    join(a, b)
    a.net.run("ip address flush dev eth0")
    assert "no longer has that address" in a.json("status")["problems"][0]
    damage_space(a)
    a("doctor", "--repair", "--offline")
    status = a.json("status")
    assert status["daemon"] and "cannot listen on 192.0.2.1:7727" in status["problems"][0]
    assert "cannot listen on" in a.log.read_text()
    a.put("note", "written meanwhile")
    a.net.run(MOVE.format(1))
    b("sync")
    assert (b("cat", "note"), a.json("status")["problems"]) == ("written meanwhile", [])


def test_a_daemon_that_cannot_have_its_folder_again_exits_with_the_reason(lan):
    a = lan.host("a").start()
    a.put("note", "text")
    damage_space(a)
    (a.dir / "device.key").write_text("damaged")
    a.attempt("doctor", "--repair", "--offline")
    eventually(lambda: a.daemon.poll() == 1)
    assert "device.key" in a.log.read_text()


@pytest.mark.parametrize("typed", ["9000", ":9000"])
def test_a_port_alone_means_all_addresses(lan, typed):
    assert lan.host("a").start("--listen", typed).address() == "192.0.2.1:9000"
    b = lan.host("b")
    configure(b, "listen = 9001")
    assert b.start().address() == "192.0.2.2:9001"
