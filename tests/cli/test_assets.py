"""Assets, through the binary."""

import random
import signal
import subprocess

from devices import eventually, pair, tree, write_tree

PICTURE = b"\x89PNG\r\n\x1a\n\0" + random.Random(0).randbytes(3_000_000)


def test_assets_are_added_listed_read_and_removed_on_either_device(a, b, paired, tmp_path):
    (tmp_path / "in").write_bytes(PICTURE)
    a("asset", "add", "photos/cat.png", tmp_path / "in")
    a("asset", "add", "empty", "-")
    b("sync")
    assert (b("asset", "ls"), b("ls")) == ("empty\nphotos/cat.png\n", "")
    assert b("asset", "ls", "photos/", "--long") == f"photos/cat.png\t{len(PICTURE)}\there\n"
    b("asset", "get", "photos/cat.png", tmp_path / "out")
    assert (
        (tmp_path / "out").read_bytes() == b.attempt("asset", "get", "photos/cat.png", "-").stdout == PICTURE
    )
    b("asset", "rm", "photos/cat.png")
    b("sync")
    assert "no asset" in a.fails("asset", "get", "photos/cat.png", tmp_path / "gone")
    assert "missing" in a.fails("asset", "add", "x", tmp_path / "missing")
    assert not any(tree(a.dir / "assets").values())


def test_a_folder_with_pictures_makes_the_round_trip(a, b, tmp_path):
    files = {
        "note.md": b"text",
        "big.png": PICTURE,
        **{f"small/{n}.png": PICTURE[: 20 + n] for n in range(600)},
    }
    assert (
        a("import", write_tree(tmp_path / "in", files))
        == "Imported 1 document and 601 assets; 0 unchanged.\n"
    )
    assert a.json("import", tmp_path / "in")["unchanged"] == 602
    pair(a.start(), b.start())
    for _ in range(2):
        b("export", tmp_path / "out")
        assert tree(tmp_path / "out") == files


def test_a_transfer_goes_on_after_either_side_is_killed(a, b, paired, tmp_path):
    content = PICTURE * 60
    b.stop()
    a("asset", "add", "big", "-", input=content)
    for victim in [b, a]:
        before = sum(path.stat().st_size for path in b.dir.rglob("*.part"))
        b.start()
        eventually(
            lambda before=before: (
                sum(p.stat().st_size for p in b.dir.rglob("*.part")) > before or a.space()["pending"] == 0
            )
        )
        victim.stop(signal.SIGKILL)
    a.start()
    b("sync", "--timeout", "80s")
    assert b.attempt("asset", "get", "big", "-").stdout == content


def test_on_demand_a_read_says_that_it_is_not_here_or_waits(a, b, tmp_path):
    with (b.dir / "config.toml").open("a") as config:
        config.write("assets_on_demand = true\n")
    a.start()("asset", "add", "cat", "-", input=PICTURE)
    b("join", a.json("invite")["link"])
    assert "not on this device" in b.fails("asset", "get", "cat", tmp_path / "out")
    b("asset", "get", "cat", tmp_path / "out", "--wait", "1m")
    assert (tmp_path / "out").read_bytes() == PICTURE
    b("sync")
    b("asset", "evict", "cat")
    assert b("asset", "ls", "-l").endswith("not here\n")


def test_a_full_disk_is_a_clear_error_and_leaves_no_partial_file(a, small_disk):
    b = small_disk("b")
    a.start()("asset", "add", "big", "-", input=PICTURE * 4)
    assert "disk is full" in b.fails("asset", "add", "big", "-", input=PICTURE * 4)
    b.start()("join", a.json("invite")["link"])
    assert "disk is full" in b.fails("sync", "--timeout", "2s")
    assert subprocess.check_output([*b.host, "find", b.dir / "assets", "-type", "f", "-size", "+0"]) == b""
    b.resize("64m")
    b("sync")
    assert b.attempt("asset", "get", "big", "-").stdout == PICTURE * 4
