import gzip
import json
import os
import shutil
import subprocess
from pathlib import Path

import pytest

from buckets import PROGRAMS, Garage, Minio
from devices import Device, pair, write_tree


@pytest.fixture(scope="session")
def unavailable():
    """Skips a test for want of a tool or a right. CI has them all, so there it fails."""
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
def small_disk(device, unavailable):
    """Makes a device whose folder is a file system of 8 MiB, which only its own commands see."""
    holders = []

    def make(name, kind="tmpfs"):
        made, is_root = device(name), os.geteuid() == 0
        script = f'text=$(cat "$0/config.toml"); mount -t {kind} -o size=8m,mode=700 none "$0"; echo "$text" >"$0/config.toml"'
        unshare = ["unshare", "--mount", *([] if is_root else ["--map-root-user"])]
        command = [*unshare, "sh", "-ec", script + "; echo ready; exec cat", made.dir]
        holders.append(subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE))
        if holders[-1].stdout.readline() != b"ready\n":
            unavailable("cannot mount a small file system")
        user = [] if is_root else ["--user", "--preserve-credentials"]
        made.host = ["nsenter", "--target", str(holders[-1].pid), *user, "--mount"]
        made.resize = lambda size: subprocess.run(
            [*made.host, "mount", "-o", f"remount,size={size}", made.dir], check=True
        )
        return made

    yield make
    for holder in holders:
        holder.communicate()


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
def notes(tmp_path_factory):
    """A folder of 10,000 real notes."""
    if "PARROTLET_DATA" not in os.environ:
        pytest.skip("the real notes need PARROTLET_DATA")
    with gzip.open(Path(os.environ["PARROTLET_DATA"]) / "notes.jsonl.gz") as rows:
        files = {row["name"]: row["text"].encode() for row in map(json.loads, rows)}
    assert len(files) == 10_000
    return write_tree(tmp_path_factory.mktemp("notes"), files)


@pytest.fixture(scope="session")
def deb(tmp_path_factory, unavailable):
    """The package of the binary under test."""
    if not shutil.which("dpkg-shlibdeps"):
        unavailable("building the .deb needs dpkg-dev")
    folder = tmp_path_factory.mktemp("deb")
    quick = os.environ | {"DPKG_DEB_COMPRESSOR_TYPE": "none"}
    subprocess.run([Path(__file__).parents[1] / "packaging/deb", folder], env=quick, check=True)
    return next(folder.iterdir())


def running(kind, folders, unavailable):
    if not (PROGRAMS / kind.__name__.lower()).exists():
        unavailable(f"the tests on S3 need {kind.__name__}, which tests/setup.sh installs with micromamba")
    server = kind(folders.mktemp("s3"))
    yield server
    server.stop()


@pytest.fixture(scope="session")
def minio(tmp_path_factory, unavailable):
    yield from running(Minio, tmp_path_factory, unavailable)


@pytest.fixture(scope="session")
def garage(tmp_path_factory, unavailable):
    yield from running(Garage, tmp_path_factory, unavailable)
