"""Three devices change real folders at random, and are killed. MIRROR_SEEDS=0..100 runs more seeds."""

import contextlib
import os
import random
import signal
import time
from collections import Counter

import pytest

from devices import eventually, pair
from mirrors import files_in, mirror, status

SEEDS = range(*map(int, os.environ.get("MIRROR_SEEDS", "0..3").split("..")))


def listen_on_one_port(device, number):
    """It is below those that the system hands out, so no other test takes it while the device is down."""
    port = 20_000 + os.getpid() % 4000 * 3 + number
    config = device.dir / "config.toml"
    config.write_text(config.read_text().replace("127.0.0.1:0", f"127.0.0.1:{port}"))


class Person:
    """Saves words that occur nowhere else, and notes them in `saved`."""

    def __init__(self, chance):
        self.chance, self.saved, self.may_be_gone = chance, [], set()

    def word(self):
        self.saved.append(b"w%04dx" % len(self.saved))
        return self.saved[-1]

    def new_path(self, folder, ending):
        path = folder / self.chance.choice(["", "d", "d/e"]) / f"{self.chance.getrandbits(40):x}{ending}"
        path.parent.mkdir(parents=True, exist_ok=True)
        return path

    def act(self, folder):
        notes = sorted(folder.rglob("*.md"))
        note = self.chance.choice(notes) if notes else None
        action = self.chance.choices(["new", "picture", "append", "move", "delete"], [2, 1, 12, 2, 1])[0]
        if action == "picture":
            with self.new_path(folder, ".bin").open("wb") as file:
                file.write(b"\0\xff " + self.word())
        elif action == "new" or note is None:
            with self.new_path(folder, ".md").open("wb") as file:
                file.write(self.word() + b"\n")
        elif action == "append":
            with open(os.open(note, os.O_WRONLY | os.O_APPEND), "wb") as file:
                file.write(self.word() + b"\n")
        elif action == "move":
            note.rename(self.new_path(folder, ".md"))
        elif len(notes) > 3:
            note.rename(trash := folder.with_name("trash"))
            self.may_be_gone |= set(trash.read_bytes().split())


@pytest.mark.parametrize("seed", SEEDS)
def test_folders_end_equal_with_each_saved_word_once(device, seed):
    chance = random.Random(seed)
    person, devices = Person(chance), [device(name) for name in "abc"]
    for number, each in enumerate(devices):
        listen_on_one_port(each, number)
        each.start()
    for each in devices[1:]:
        pair(devices[0], each)
    folders = [mirror(each) for each in devices]

    for _ in range(150):
        chosen = chance.choice(devices)
        # The mirror may take a file or an empty folder away first, as it may under a real person.
        with contextlib.suppress(FileNotFoundError):
            person.act(chosen.folder)
        time.sleep(chance.choice([0, 0.01, 0.05, 0.06, 0.2]))
        if chosen.daemon.poll() is not None:
            if chance.random() < 0.3:
                chosen.start()
        elif chance.random() < 0.1:
            chosen.stop(signal.SIGKILL)

    for each in devices:
        if each.daemon.poll() is not None:
            each.start()

    def have_settled():
        before = [files_in(folder) for folder in folders]
        for each in devices[1:]:
            devices[0]("mirror", "add", folders[0])
            each("sync")
        return all(files == before[0] for files in before + [files_in(folder) for folder in folders])

    eventually(have_settled)
    assert [status(each)["problems"] for each in devices] == [[], [], []]
    files = files_in(folders[0])
    assert all(name.endswith((".md", ".bin")) for name in files)
    found = Counter(word for content in files.values() for word in content.removeprefix(b"\0\xff ").split())
    assert set(person.saved) - person.may_be_gone - set(found) == set(), "lost"
    assert set(found) - set(person.saved) == set(), "nobody wrote these"
    assert [word for word, times in found.items() if times > 1] == [], "doubled"
