import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

os.environ.setdefault("JAX_NUMPY_RANK_PROMOTION", "raise")
os.environ.setdefault("MPLBACKEND", "Agg")

settings.register_profile(
    "seeded",
    derandomize=True,
    max_examples=30,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_configure():
    from tests import shapes

    shapes.install()


@pytest.fixture(scope="session")
def reference_data():
    """The folder of other people's data, which cannot be shipped with the project."""
    folder = os.environ.get("BARANOV_REFERENCE_DATA")
    if not folder:
        pytest.skip("needs data that are not shipped: set BARANOV_REFERENCE_DATA to their folder")
    assert Path(folder).is_dir(), f"BARANOV_REFERENCE_DATA names {folder}, which is not a folder"
    return Path(folder).resolve()
