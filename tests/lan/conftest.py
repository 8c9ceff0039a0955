import os
import shlex
import shutil

import pytest

from namespaces import Lan


@pytest.fixture
def lan(device, unavailable):
    if not all(map(shutil.which, ["unshare", "nsenter", "ip", "bridge"])):
        unavailable("the LAN tests need Linux, with util-linux and iproute2")
    try:
        network = Lan(device)
    except OSError as error:
        unavailable(str(error))
    yield network
    network.close()


@pytest.fixture
def example(unavailable):
    """Gives the command of a language's to-do example."""

    def command(language):
        setting = f"PARROTLET_TODO_{language.upper()}"
        return shlex.split(os.environ.get(setting) or unavailable(f"the {language} example is not built"))

    return command
