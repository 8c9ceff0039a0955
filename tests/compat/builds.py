"""The two builds that `tests/released` provides, and devices that run either."""

import copy
import os
import subprocess
from dataclasses import dataclass
from pathlib import Path

from devices import BINARY, PATIENCE, Device

PROGRAMS = Path(__file__).parent / "programs"
RELEASED_FOLDER = Path(os.environ["PARROTLET_RELEASED"])
RELEASED_SOURCE = RELEASED_FOLDER / "source"


@dataclass(frozen=True)
class Build:
    name: str
    binary: Path
    venv: Path

    @property
    def python(self):
        return self.venv / "bin/python"


RELEASED = Build("0.1", RELEASED_FOLDER / "parrotlet", RELEASED_FOLDER / "venv")
TODAY = Build("today", Path(BINARY), Path(os.environ["PARROTLET_VENV"]))


class BuildDevice(Device):
    """A device whose commands and Python programs are those of one build."""

    def __init__(self, folder, name, build):
        super().__init__(folder, name)
        self.build = build

    def using(self, build):
        """The same data folder, through another build."""
        other = copy.copy(self)
        other.build = build
        return other

    def command(self, *args):
        return [str(self.build.binary), "--dir", str(self.dir), *map(str, args)]

    def program_command(self, program, *args):
        return [self.build.python, PROGRAMS / program, self.dir, *args]

    def run_program(self, program, *args):
        command = self.program_command(program, *args)
        done = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE, check=False)
        assert done.returncode == 0, done.stderr
        return done.stdout

    def output_bytes(self, *args):
        done = self.attempt(*args)
        assert done.returncode == 0, done.stderr.decode()
        return done.stdout

    def configure(self, settings):
        with (self.dir / "config.toml").open("a") as config:
            config.write(settings)
