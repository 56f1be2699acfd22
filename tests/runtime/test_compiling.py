"""Compiling ahead of time, and telling a person who waits on the compiler."""

import importlib
import json
import pkgutil

import numba
import numpy as np
import pytest

import df_resample
from df_resample import kernels
from df_resample.kernels.pipeline import Kernel
from df_resample.runtime import scheduler
from tests.helpers import run_python


def compiled_functions():
    for found in pkgutil.walk_packages(kernels.__path__, "df_resample.kernels."):
        for name, value in vars(importlib.import_module(found.name)).items():
            if numba.extending.is_jitted(value) and value.__module__ == found.name:
                yield f"{found.name}.{name}", value


def unused_kernels():
    """Those that Python has not called in this process, and that no other kernel calls."""
    functions = dict(compiled_functions())
    called = {
        id(each.py_func.__globals__.get(name))
        for each in functions.values()
        for name in each.py_func.__code__.co_names
    }
    return [
        name
        for name, each in functions.items()
        if isinstance(each, Kernel) and not each.signatures and id(each) not in called
    ]


@pytest.fixture(scope="module")
def left_out():
    code = """
        import json, df_resample
        from tests.runtime.test_compiling import unused_kernels
        df_resample.precompile()
        print(json.dumps(unused_kernels()))
    """
    return json.loads(run_python(code, timeout=900))


def test_precompile_reaches_every_kernel(left_out):
    assert left_out == []


OTHER_CALLS = """
    import warnings
    import numpy as np, pandas as pd, polars as pl
    from numba.core import event
    import df_resample as dr

    warnings.simplefilter("ignore")
    rng = np.random.default_rng(7)
    with event.install_recorder("numba:compile") as compiles:
        for rows, keys in (30, 2), (3000, 300), (70_000, 3):
            key = rng.integers(0, keys, rows)
            data = {
                "text": key.astype(str), "small": key.astype(np.int16), "day": key.astype("M8[D]"),
                "x": rng.normal(size=rows).astype(np.float32), "count": rng.poisson(2, rows),
                "paid": rng.random(rows) < 0.1, "y": rng.gamma(2, size=rows).round(1),
                "arm": rng.choice(["C", "T"], rows), "three": rng.choice(list("pqr"), rows),
                "s": rng.integers(0, 3, rows), "user": np.arange(rows) // 3,
            }
            for df, by in (pl.DataFrame(data), ["text", "day"]), (pd.DataFrame(data), "small"):
                how = dict(by=by, n_resamples=150, seed=1)
                dr.bootstrap(df, ["x", "count", "paid"], interval="bca", **how)
                dr.bootstrap(df, "y", statistic="median", arm="arm", strata="s", **how)
                dr.bootstrap(df, "count", statistic="ratio", other="y", cluster="user", **how)
                dr.bootstrap(df, "x", statistic="trimmed_mean", trim=0.2, **how)
                dr.bootstrap_ols(df, "y", "x", **how)
                dr.permutation_test(df, ["y", "paid"], arm="arm", adjust="maxT", **how)
                for name in "sum", "welch_t", "savage", "median", "ks":
                    dr.permutation_test(df, "x", arm="arm", statistic=name, **how)
                dr.paired_test(df, "x", "count", **how)
                dr.k_sample_test(df, "y", arm="three", **how)
                dr.correlation_test(df, "x", "y", statistic="spearman", **how)
                dr.compare(df, "y", arm="three", control="p", **how)
    print(sorted({str((e.data["dispatcher"], e.data["args"])) for _, e in compiles.buffer}))
"""


def test_after_precompile_a_new_process_compiles_nothing(left_out):
    assert run_python(OTHER_CALLS) == "[]\n"


@pytest.mark.parametrize(
    ("progress", "watched", "told"), [(True, False, 1), (None, True, 1), (None, False, 0), (False, True, 0)]
)
def test_a_wait_for_the_compiler_is_announced_once(capsys, monkeypatch, frame, progress, watched, told):
    monkeypatch.setattr(scheduler, "_is_watched", lambda: watched)
    df, first = frame({"x": np.arange(9.0)}), numba.njit(lambda x: x[0])
    for expected in told, 0:
        df_resample.bootstrap(df, "x", statistic=first, n_resamples=20, progress=progress)
        assert capsys.readouterr().err.count("compiling") == expected
