"""Mirrored folders, which change while they are read."""

import contextlib
import time

from devices import PATIENCE, tree


def files_in(folder):
    for _ in range(100):
        with contextlib.suppress(FileNotFoundError):
            return tree(folder)
    return tree(folder)


def await_files(folder, files):
    deadline = time.monotonic() + PATIENCE / 3
    while (found := files_in(folder)) != files and time.monotonic() < deadline:
        time.sleep(0.02)
    assert found == files


def mirror(device, *flags):
    """Returns the folder, which is also `device.folder`."""
    device.folder = folder_of(device)
    device("mirror", "add", device.folder, *flags)
    return device.folder


def folder_of(device):
    return device.dir.with_name(f"{device.dir.name}-notes")


def status(device):
    (only,) = device.json("mirror")
    return only
