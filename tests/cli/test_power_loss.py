"""Power cuts: at each fsync in turn, all that was not synced is gone, files' names included."""

import os
import random
import shutil
import subprocess
import threading
from pathlib import Path

from devices import LOOPBACK, PATIENCE


class Disk:
    """What would survive under a folder, after each fsync of the commands that it runs."""

    def __init__(self, top, library):
        self.top, self.library = top, library
        # By inode: a file's bytes, or a folder's names. Each is held open, so that no number is used twice.
        self.synced, self.held = {}, {}
        self.images = []

    def hold(self, path):
        descriptor = os.open(path, os.O_PATH)
        inode = os.fstat(descriptor).st_ino
        if self.held.setdefault(inode, descriptor) != descriptor:
            os.close(descriptor)
        return inode

    def sync(self, path):
        if path.is_dir():
            kept = [entry for entry in path.iterdir() if entry.is_dir() or entry.is_file()]
            self.synced[self.hold(path)] = {entry.name: (self.hold(entry), entry.is_dir()) for entry in kept}
        else:
            self.synced[self.hold(path)] = path.read_bytes()
        self.images.append(dict(self.synced))

    def run(self, command, input):
        (asks, ask), (go, goes) = os.pipe(), os.pipe()

        def answer():
            with open(asks) as lines:
                for line in lines:
                    self.sync(Path(line.strip()))
                    os.write(goes, b".")

        answering = threading.Thread(target=answer)
        answering.start()
        env = os.environ | {"LD_PRELOAD": str(self.library), "FSYNC_ASK": str(ask), "FSYNC_GO": str(go)}
        try:
            return subprocess.run(
                command,
                input=input,
                env=env,
                pass_fds=[ask, go],
                check=True,
                timeout=PATIENCE,
                capture_output=True,
            ).stdout
        finally:
            os.close(ask)
            answering.join()
            os.close(go)
            os.close(goes)

    def write_out(self, image, folder, inode=None):
        folder.mkdir(mode=0o700)
        for name, (child, is_folder) in image.get(inode or self.top.stat().st_ino, {}).items():
            if is_folder:
                self.write_out(image, folder / name, child)
            else:
                (folder / name).touch(mode=0o600)
                (folder / name).write_bytes(image.get(child, b""))


def test_whatever_had_returned_survives_a_power_cut_at_every_sync_point(a, device, tmp_path):
    library = tmp_path / "at_fsync.so"
    subprocess.run(
        ["cc", "-Wall", "-Werror", "-shared", "-fPIC", "-o", library, Path(__file__).with_name("at_fsync.c")],
        check=True,
    )
    b, after = device("disk/b"), device("after/b")
    shutil.rmtree(b.dir)
    disk, picture = Disk(b.dir.parent, library), random.Random(0).randbytes(1_500_000)
    a.start().put("theirs", "text")
    a("asset", "add", "their picture", "-", input=picture[::-1])
    link = a.json("invite")["link"]

    def asset(name):
        return after.attempt("asset", "get", name, "-").stdout

    steps = [
        (["--json", "status"], b"", lambda out: after.json("status")["device"]["id"].encode() in out),
        (["put", "note"], b"one", lambda _: after.text("note").startswith("one")),
        (["asset", "add", "picture", "-"], picture, lambda _: asset("picture") in (picture, b"new")),
        (["put", "note"], b"one two", lambda _: after.text("note") == "one two"),
        (
            ["join", link, "--merge", "--no-mdns", "--listen", "127.0.0.1:0"],
            b"",
            lambda _: after.text("theirs") == "text" and asset("their picture") == picture[::-1],
        ),
        (["asset", "add", "picture", "-"], b"new", lambda _: asset("picture") == b"new"),
    ]
    # What had returned must be in the image of that moment, and in each later one.
    promises = [
        (disk.run(b.command(*args), input), check, len(disk.images) - 1) for args, input, check in steps
    ]
    assert len(disk.images) > 30
    for index, image in enumerate(disk.images):
        shutil.rmtree(after.dir.parent)
        disk.write_out(image, after.dir.parent)
        after.dir.mkdir(exist_ok=True)
        (after.dir / "config.toml").write_text(LOOPBACK)
        after("doctor", "--offline")
        assert [
            step for step, (out, check, since) in enumerate(promises) if since <= index and not check(out)
        ] == [], index
        after.put("later", "text")
    for descriptor in disk.held.values():
        os.close(descriptor)
