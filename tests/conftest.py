import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

pytest.register_assert_rewrite("tests.engine.oracle", "tests.engine.shop_twin")

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real_data():
    folder = os.environ.get("TIERSEARCH_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("TIERSEARCH_DATA does not name the folder of evaluation data")
    return Path(folder)
