"""The Python tests of 0.1 pass on today's package, but for those listed in `wrong_in_0.1.toml`."""

import subprocess
import tomllib
from pathlib import Path
from xml.etree import ElementTree

import pytest
from builds import RELEASED_SOURCE, TODAY

WRONG_RESULTS = Path(__file__).with_name("wrong_in_0.1.toml")
RELEASED_TEST_COUNT = 49
SUITE_PATIENCE = 1800


def read_outcomes(junit_file):
    """Maps each test to `passed`, `failure`, `error` or `skipped`."""
    outcomes = {}
    for case in ElementTree.parse(junit_file).iter("testcase"):
        module = case.get("classname").rpartition(".")[2]
        marks = [child.tag for child in case if child.tag in ("failure", "error", "skipped")]
        outcomes[f"{module}.py::{case.get('name')}"] = marks[-1] if marks else "passed"
    return outcomes


def complaints(outcomes, wrong_results):
    found = [f"{test} is listed, and is no test of 0.1" for test in wrong_results.keys() - outcomes.keys()]
    found += [
        f"{test} is listed with no reason" for test, reason in wrong_results.items() if not reason.strip()
    ]
    for test, outcome in outcomes.items():
        expected = "failure" if test in wrong_results else "passed"
        if outcome != expected:
            found.append(f"{test}: {outcome}, where {WRONG_RESULTS.name} implies {expected}")
    return found


def test_they_pass_unless_their_expected_result_was_wrong(tmp_path):
    junit_file = tmp_path / "junit.xml"
    options = [f"--junitxml={junit_file}", f"--basetemp={tmp_path / 'run'}", "--numprocesses=2"]
    # Run from elsewhere, so that the released source of the package is not on the path.
    command = [TODAY.python, "-m", "pytest", *options, RELEASED_SOURCE / "bindings/python/tests"]
    done = subprocess.run(command, cwd=tmp_path, timeout=SUITE_PATIENCE, check=False)
    assert done.returncode in (pytest.ExitCode.OK, pytest.ExitCode.TESTS_FAILED)
    outcomes = read_outcomes(junit_file)
    assert complaints(outcomes, tomllib.loads(WRONG_RESULTS.read_text())) == []
    assert len(outcomes) == RELEASED_TEST_COUNT


@pytest.mark.parametrize(
    ("outcomes", "wrong_results", "count"),
    [
        ({"right": "passed", "wrong": "failure"}, {"wrong": "A reason."}, 0),
        ({"unlisted": "failure"}, {}, 1),
        ({"unlisted": "skipped"}, {}, 1),
        ({"listed": "passed"}, {"listed": "A reason."}, 1),
        ({"listed": "error"}, {"listed": "A reason."}, 1),
        ({"listed": "failure"}, {"listed": " "}, 1),
        ({}, {"no such test": "A reason."}, 1),
    ],
)
def test_the_list_excuses_only_a_real_failure_with_a_reason(outcomes, wrong_results, count):
    assert len(complaints(outcomes, wrong_results)) == count
