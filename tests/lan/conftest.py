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
