import pytest
from builds import BuildDevice


@pytest.fixture
def device(tmp_path):
    """Like the other suites' `device`, for a chosen build."""
    made = []

    def make(name, build):
        made.append(BuildDevice(tmp_path, name, build))
        return made[-1]

    yield make
    for each in made:
        each.end()
