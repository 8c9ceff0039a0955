"""Ways in which two paired hosts lose each other. Each breaks the path, yields, and then restores it.

The tests check that the devices heal, and the benchmark how soon.
"""

import signal

MOVE = "ip address flush dev eth0; ip address add 192.0.2.{}/24 dev eth0"


def link_down(lan, a, b):
    b.net.run("ip link set eth0 down")
    yield
    b.net.run("ip link set eth0 up")


def new_address(lan, a, b):
    b.net.run("ip address flush dev eth0")
    yield
    b.net.run(MOVE.format(102))


def both_move_during_a_partition(lan, a, b):
    lan.cut(b)
    a.net.run(MOVE.format(101))
    b.net.run(MOVE.format(102))
    yield
    lan.heal(b)


def partition(lan, a, b):
    lan.cut(b)
    yield
    lan.heal(b)


def started_before_any_network(lan, a, b):
    b.stop()
    (b.dir / "addresses").unlink()
    b.net.run("ip link set eth0 down; ip address flush dev eth0")
    b.start()
    yield
    b.net.run(MOVE.format(102) + "; ip link set eth0 up")


def frozen(lan, a, b):
    b.daemon.send_signal(signal.SIGSTOP)
    yield
    b.daemon.send_signal(signal.SIGCONT)


def killed_and_restarted_on_another_port(lan, a, b):
    b.stop(signal.SIGKILL)
    yield
    b.start("--listen", "0.0.0.0:9000", wait=False)


OUTAGES = [
    link_down,
    new_address,
    both_move_during_a_partition,
    partition,
    started_before_any_network,
    frozen,
    killed_and_restarted_on_another_port,
]


def suffer(outage, lan, a, b, meanwhile):
    """Edits on both sides during the outage, and returns the condition that they have met."""
    steps = outage(lan, a, b)
    next(steps)
    a.put("from a", "text")
    if outage is not frozen:
        b.put("from b", "text")
    meanwhile()
    next(steps, None)
    return lambda: b.text("from a") == "text" and (outage is frozen or a.text("from b") == "text")
