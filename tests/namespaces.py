"""A LAN of network namespaces on a bridge. Nothing in it can reach the machine's own network."""

import os
import subprocess
import sys
from pathlib import Path


class Namespace:
    """Lives as long as the process that holds it, which ends with the tests at the latest."""

    def __init__(self, command):
        holder = [*command, "sh", "-c", "echo ready; exec cat"]
        self.holder = subprocess.Popen(holder, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        if self.holder.stdout.readline() != b"ready\n":
            raise OSError("cannot make a network namespace")
        user = [] if os.geteuid() == 0 else ["--user", "--preserve-credentials"]
        self.enter = ["nsenter", "--target", str(self.holder.pid), *user, "--net"]

    def run(self, script):
        subprocess.run([*self.enter, "sh", "-ec", script], check=True)

    def link_bytes(self, sent_only=False):
        """With all headers."""
        counters = Path(f"/proc/{self.holder.pid}/net/dev").read_text().split("eth0:")[1].split()
        return int(counters[8]) + (0 if sent_only else int(counters[0]))


class Lan:
    def __init__(self, device):
        self.device, self.hosts, self.wires = device, [], []
        self.switch = Namespace(["unshare", "--net", *([] if os.geteuid() == 0 else ["--map-root-user"])])
        self.switch.run("ip link add bridge0 type bridge mcast_snooping 0; ip link set bridge0 up")

    def host(self, name, ipv4=True, ipv6=True, multicast=True, up=True, lossy=False):
        """A device on a new host, with no setting but its name. Its IPv6 address is link-local."""
        net, number = Namespace([*self.switch.enter, "unshare", "--net"]), len(self.hosts) + 1
        self.hosts.append(net)
        if lossy:
            wire = [
                *self.switch.enter,
                sys.executable,
                Path(__file__).parent / "lossy_wire.py",
                *["--delay-ms", "100", "--loss", "0.1", "eth0"],
                f"port{number}",
            ]
            self.wires.append(subprocess.Popen(wire, stdin=subprocess.PIPE, stdout=subprocess.PIPE))
            self.wires[-1].stdout.readline()
            self.switch.run(f"ip link set eth0 netns {net.holder.pid}")
        else:
            self.switch.run(f"ip link add port{number} type veth peer name eth0 netns {net.holder.pid}")
        self.switch.run(f"""
            ip link set port{number} master bridge0 up
            bridge link set dev port{number} mcast_flood {"on" if multicast else "off"}""")
        net.run(f"""
            echo 0 > /proc/sys/net/ipv6/conf/eth0/accept_dad
            echo {int(not ipv6)} > /proc/sys/net/ipv6/conf/eth0/disable_ipv6
            {f"ip address add 192.0.2.{number}/24 dev eth0" if ipv4 else ""}
            ip link set lo up
            ip link set eth0 {"up" if up else "down"}""")
        device = self.device(name, net.enter)
        device.net, device.port = net, f"port{number}"
        return device

    def cut(self, device):
        """At the switch, so that the host notices nothing."""
        self.switch.run(f"ip link set {device.port} nomaster")

    def heal(self, device):
        self.switch.run(f"ip link set {device.port} master bridge0")

    def close(self):
        for wire in self.wires:
            wire.communicate()
        for namespace in [*self.hosts, self.switch]:
            namespace.holder.communicate()
