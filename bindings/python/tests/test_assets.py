import io
import shutil
import signal
import subprocess
import sys

import pytest

import parrotlet


def test_assets_from_bytes_files_and_streams_are_fetched_on_demand(node, open_node, tmp_path):
    content = bytes(range(256)) * 10_000
    with node.space().asset("streamed").writer() as out:
        shutil.copyfileobj(io.BytesIO(content), out)
    assert out.info.hash == node.space().asset("whole").add(content).hash
    with pytest.raises(KeyError), node.space().asset("abandoned").writer() as out:
        out.write(b"some")
        raise KeyError
    phone = open_node("phone", assets_on_demand=True)
    phone.join(node.space().invite().link)
    phone.space().wait_synced()
    assert [(each.name, each.here) for each in phone.space().assets()] == [
        ("streamed", False),
        ("whole", False),
    ]

    asset = phone.space().asset("whole")
    with pytest.raises(parrotlet.Error.NotHere):
        asset.read()
    assert list(asset.fetch_progress())[-1].done == len(content)
    asset.save(tmp_path / "file")
    assert (asset.read(), asset.read(255, 2)) == (content, b"\xff\0")
    phone.space().wait_synced()
    asset.evict()
    assert not asset.info().here
    assert phone.space().asset("copy").add_file(tmp_path / "file").size == len(content)
    asset.remove()


SHOWING = """
import parrotlet, sys
node = parrotlet.open(sys.argv[1], mdns=False, listen="127.0.0.1:0", witness_dir=sys.argv[1] + "-witness")
node.join(sys.argv[2])
node.space().doc("d").set_presence("caret", {"at": 3})
sys.stdin.read()
"""


def test_presence_vanishes_when_its_sender_goes_silent_and_comes_back_with_it(node, tmp_path):
    command = [sys.executable, "-c", SHOWING, tmp_path / "other", node.space().invite().link]
    with (
        node.space().doc("d").watch_presence() as watch,
        subprocess.Popen(command, stdin=subprocess.PIPE, cwd=tmp_path) as other,
    ):
        try:
            (shown,) = watch.get(60) or watch.get(60)
            assert (shown.doc, shown.key, shown.value, node.space().presence()) == (
                "d",
                "caret",
                {"at": 3},
                [shown],
            )
            other.send_signal(signal.SIGSTOP)
            assert watch.get(60) == []
        finally:
            other.send_signal(signal.SIGCONT)
        assert watch.get(60) == [shown]
