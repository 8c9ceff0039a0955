"""Has 0.1 write a data folder that uses every feature."""

import signal
from dataclasses import dataclass
from pathlib import Path

import loro
from builds import BuildDevice

from devices import pair

UNSENT_ASSET = b"\0not sent yet"


@dataclass
class UsedFolder:
    killed: Path
    """As `kill -9` left it, with its last write in the journal."""
    backup: Path
    peer: Path
    """The folder of the admin `laptop`, which lacks the unsent edits."""
    invitation: str
    cursor: str
    missing_update: bytes
    """What the host's update in the document `waiting` waits for."""


def add_members(desk, laptop, make_device):
    pair(desk, laptop)
    for name, role in [("phone", "writer"), ("tablet", "writer"), ("lost", "admin")]:
        member = make_device(name).start()
        pair(desk, member, "--role", role)
        member.put(f"from {name}", f"written on {name}")
        member("sync")
        member.stop()
    desk("devices", "role", "tablet", "reader")
    desk("devices", "rename", "tablet", "kitchen")
    desk("devices", "rename", "study")
    desk("devices", "revoke", "lost")


def add_spaces(desk, laptop):
    desk("--space", "privé", "put", "diary", input=b"only here")
    for space, role in [("read only", "reader"), ("left", "writer"), ("expelled", "writer")]:
        laptop("--space", space, "put", "shared", input=space.encode())
        desk("join", laptop.json("--space", space, "invite", "--role", role)["link"])
        desk("--space", space, "sync")
    desk("spaces", "leave", "left")
    laptop("--space", "expelled", "devices", "revoke", "study")
    assert "revoked" in desk.fails("--space", "expelled", "sync")


def add_failed_operations(desk, laptop):
    """Leaves `desk` stopped."""
    for name in ["to retry", "to discard"]:
        desk.put(name, "seen")
    desk("sync")
    desk.stop()
    for name in ["to retry", "to discard"]:
        desk.put(name, "seen, and then set aside")
        laptop("purge", name)
    desk("sync", "--peer", laptop.address())


def add_waiting_update(desk):
    host = loro.LoroDoc()
    host.get_text("text").insert(0, "gap")
    missing = host.export(loro.ExportMode.Snapshot())
    seen = host.oplog_vv
    host.get_text("text").insert(3, " filled")
    assert desk.json("put", "waiting", "--loro", input=host.export(loro.ExportMode.Updates(seen)))["waiting"]
    return missing


def write_used_folder(make_device, backup) -> UsedFolder:
    desk: BuildDevice = make_device("desk")
    desk.configure("undo_depth = 50\nassets_on_demand = true\ncache_documents = 8\nredial_seconds = 3\n")
    laptop = make_device("laptop").start()
    add_members(desk.start(), laptop, make_device)
    add_spaces(desk, laptop)
    cursor = desk.run_program("write_documents.py", "").strip()
    laptop("asset", "add", "not fetched", "-", input=b"\0still on the laptop")
    laptop("sync")
    desk("search", "cafe")
    add_failed_operations(desk, laptop)
    laptop.stop()

    desk.start()
    missing_update = add_waiting_update(desk)
    invitation = desk("invite", "--role", "writer", "--expires", "1d").strip()
    desk("asset", "add", "unsent asset", "-", input=UNSENT_ASSET)
    desk("rm", "from phone")
    desk.put("unsent", "written after the café was indexed")
    desk("backup", backup)
    desk.stop(signal.SIGKILL)
    return UsedFolder(desk.dir, backup, laptop.dir, invitation, cursor, missing_update)
