from functools import partial

import pytest

from benchmarks.rigs import core
from firmware_bridge.device import Device
from tests import needs


@pytest.fixture(scope="session")
def c_device(tmp_path_factory):
    needs.tool("cc")
    return partial(core.CoreDevice, core.build(tmp_path_factory.mktemp("core")))


@pytest.fixture(params=["c", "python"])
def make_device(request):
    return request.getfixturevalue("c_device") if request.param == "c" else Device
