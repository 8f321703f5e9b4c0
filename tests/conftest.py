import gc
import os

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, suppress_health_check=HealthCheck)
settings.load_profile("seeded")
gc.set_threshold(20_000)  # as the command line does


def pytest_collection_finish():
    gc.freeze()


@pytest.fixture(autouse=True, scope="session")
def private_environment(tmp_path_factory):
    """A cache of the tests' own, and child processes that import this checkout."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("RTFILTER_CACHE", str(tmp_path_factory.mktemp("cache")))
        patch.setenv("PYTHONPATH", os.pathsep.join(map(os.path.abspath, [f"{__file__}/../..", f"{__file__}/.."])))
        patch.setenv("OPENBLAS_NUM_THREADS", "1")
        yield


@pytest.fixture
def rig():
    from support.daemons import open_rig

    with open_rig() as opened:
        yield opened
