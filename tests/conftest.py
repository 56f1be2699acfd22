from importlib import import_module

import numpy as np
import pandas as pd
import polars as pl
import pytest

from tests.local_spark import local_spark, require_spark

pytest.register_assert_rewrite("tests.engines.contract")


def pytest_configure(config):
    config.addinivalue_line("markers", "spark: needs PySpark and Java")


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(config, items):
    """Under pytest-xdist one test runs all those on Spark, so that they share a session."""
    deputy = next((item for item in items if item.name == "test_all_these_in_one_process"), None)
    if deputy is None:
        return
    others = [item for item in items if item.get_closest_marker("spark") and item is not deputy]
    if others and hasattr(config, "workerinput"):
        deputy.stands_for = [item.nodeid for item in others]
        items[:] = [deputy, *(item for item in items if not item.get_closest_marker("spark"))]
    else:
        items.remove(deputy)


@pytest.fixture(scope="session")
def spark(tmp_path_factory):
    require_spark()
    import_module("df_resample.spark")
    with local_spark(tmp_path_factory.mktemp("spark")) as session:
        yield session


@pytest.fixture(params=["polars", "pandas"])
def frame(request):
    """Builds a frame of each kind in turn, from a dict of columns."""
    return pl.DataFrame if request.param == "polars" else pd.DataFrame


@pytest.fixture
def rng():
    return np.random.default_rng(20130501)
