import gzip
import json
import os
from pathlib import Path

import pytest

from devices import Device, pair, write_tree


@pytest.fixture(scope="session")
def unavailable():
    """Skips a test that cannot run here. In CI everything must run."""
    return pytest.fail if os.environ.get("CI") else pytest.skip


@pytest.fixture
def device(tmp_path):
    made = []

    def make(name, host=()):
        made.append(Device(tmp_path, name, host))
        return made[-1]

    yield make
    for each in made:
        each.end()


@pytest.fixture
def a(device):
    return device("a")


@pytest.fixture
def b(device):
    return device("b")


@pytest.fixture
def paired(a, b):
    pair(a.start(), b.start())


@pytest.fixture(scope="session")
def notes(tmp_path_factory, unavailable):
    """A folder of 10,000 real notes."""
    if "PARROTLET_DATA" not in os.environ:
        unavailable("the real notes need PARROTLET_DATA")
    with gzip.open(Path(os.environ["PARROTLET_DATA"]) / "notes.jsonl.gz") as rows:
        files = {row["name"]: row["text"].encode() for row in map(json.loads, rows)}
    assert len(files) == 10_000
    return write_tree(tmp_path_factory.mktemp("notes"), files)
