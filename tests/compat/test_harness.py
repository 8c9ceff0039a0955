"""The other tests here run the builds that they say, and their comparison can fail."""

import subprocess
from pathlib import Path

import pytest
from builds import RELEASED, TODAY
from reports import differences


@pytest.mark.parametrize("build", [RELEASED, TODAY], ids=lambda build: build.name)
def test_each_python_imports_its_own_package(build):
    found = subprocess.check_output(
        [build.python, "-c", "import parrotlet; print(parrotlet.__file__)"], text=True
    )
    assert Path(found.strip()).resolve().is_relative_to(build.venv.resolve())


def test_the_released_binary_is_0_1(device):
    assert device("old", RELEASED)("--version") == "parrotlet 0.1.0\n"


@pytest.mark.parametrize(
    ("old", "new", "count"),
    [
        ({"log": [{"time": 1}]}, {"log": [{"time": 1, "added": 2}]}, 0),
        ({"log": [{"time": 1}]}, {"log": [{"time": 2}]}, 1),
        ({"log": [{"time": 1}]}, {"log": [{"time": 1.0}]}, 1),
        ({"log": [{"time": 1}]}, {"log": [{"when": 1}]}, 1),
        ({"log": [{"time": 1}]}, {"log": [{"time": 1}, {"time": 1}]}, 1),
        ({"value": {"map": {}}}, {"value": {"map": {"added": 1}}}, 1),
        ({"documents": {}}, {"documents": {"added": {}}}, 1),
    ],
)
def test_a_report_may_gain_only_fields_of_records(old, new, count):
    assert len(differences(old, new)) == count
