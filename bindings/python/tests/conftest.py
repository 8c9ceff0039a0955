import pytest

import parrotlet


@pytest.fixture
def options(tmp_path):
    """Loopback only, with mDNS off."""
    return {"mdns": False, "listen": "127.0.0.1:0", "witness_dir": tmp_path / "witness"}


@pytest.fixture
def open_node(tmp_path, options):
    nodes = []

    def open_one(name, **more):
        nodes.append(parrotlet.open(tmp_path / name, **options, **more))
        return nodes[-1]

    yield open_one
    for node in nodes:
        node.close()


@pytest.fixture
def node(open_node):
    return open_node("a")


@pytest.fixture
def peer(node, open_node):
    other = open_node("b")
    other.join(node.space().invite(role="writer").code, peers=node.listen())
    other.space().wait_synced()
    return other
