"""Living beside pandas, Dask, threads, forks, Ctrl-C and read-only folders."""

import ast
import inspect
import shutil
import sys
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd
import polars as pl
import pytest

import df_resample
from df_resample.kernels import segments
from df_resample.kernels.draws import boot_lanes
from df_resample.runtime import scheduler
from tests.helpers import run_python

PACKAGE = Path(df_resample.__file__).parent
posix = pytest.mark.skipif(sys.platform == "win32", reason="needs fork and signals")


@pytest.mark.parametrize(
    "order", ["pandas, dask.dataframe, df_resample", "df_resample, dask.dataframe, pandas"]
)
def test_pandas_and_dask_keep_their_resample(order):
    run_python(f"""
        import warnings
        with warnings.catch_warnings(record=True) as caught:
            import {order}
        assert not [w for w in caught if "resample" in str(w.message).lower()]
        import importlib, inspect, pickle
        importlib.reload(df_resample)
        df = pandas.DataFrame({{"x": [1.0, 3.0, 5.0]}}, pandas.date_range("2020", periods=3, freq="12h"))
        assert df.resample("D").mean()["x"].tolist() == [2, 5]
        assert pandas.DataFrame.resample(df, "D").sum()["x"].tolist() == [4, 5]
        assert pandas.DataFrame.resample is pandas.core.generic.NDFrame.resample
        assert next(iter(inspect.signature(df.resample).parameters)) == "rule"
        assert df.resample.__doc__ == pandas.DataFrame.resample.__doc__
        assert "resample" not in vars(df) and pickle.loads(pickle.dumps(df)).equals(df)
        assert dask.dataframe.from_pandas(df, 1).resample("D").mean().compute()["x"].tolist() == [2, 5]
    """)


def test_both_forms_share_a_signature_and_a_docstring(frame):
    namespace = frame({"x": [1]}).resample
    methods = [name for name in dir(namespace) if not name.startswith("_") and name in df_resample.__all__]
    assert {"bootstrap", "permutation_test"} <= set(methods) <= set(df_resample.__all__)
    for name in methods:
        function, method = getattr(df_resample, name), getattr(namespace, name)
        arguments = list(inspect.signature(function).parameters)[1:]
        assert list(inspect.signature(method).parameters) == arguments
        assert [each for each in arguments if f"    {each}:" not in method.__doc__] == []


def test_calls_from_several_threads_agree():
    df = df_resample.datasets.pricing(20_000)

    def call(data):
        test = data.resample.permutation_test(
            "price", arm="cntrl_test", by="segment", n_resamples=500, seed=1
        )
        return list(test["p_both"]), list(data.resample.bootstrap("price", n_resamples=50, seed=1)["bstd"])

    with ThreadPoolExecutor(6) as pool:
        assert list(pool.map(call, [df, df.to_pandas()] * 6)) == [call(df)] * 12


@posix
def test_pandas_frames_work_in_a_forked_pool():
    run_python("""
        import multiprocessing, df_resample
        df = df_resample.datasets.pricing(20_000, engine="pandas")
        def call(seed):
            return df.resample.permutation_test("price", arm="cntrl_test", by="segment", seed=seed)
        df_resample.datasets.pricing(20_000).resample.bootstrap("price", by="segment", n_resamples=9)
        expected = call(1)
        with multiprocessing.get_context("fork").Pool(2) as pool:
            assert all(result.equals(expected) for result in pool.map(call, [1, 1, 1]))
    """)


@posix
def test_ctrl_c_is_answered_and_the_threads_stop():
    run_python("""
        import os, signal, threading, time, numpy, polars, df_resample
        signal.signal(signal.SIGINT, signal.default_int_handler)
        df = polars.DataFrame({"x": numpy.random.default_rng(1).random(2_000_000)})
        df.resample.bootstrap("x", n_resamples=200)
        threading.Timer(0.5, os.kill, (os.getpid(), signal.SIGINT)).start()
        began = time.monotonic()
        try:
            df.resample.bootstrap("x", n_resamples=1_000_000)
        except KeyboardInterrupt:
            assert time.monotonic() - began < 1.5
            for thread in set(threading.enumerate()) - {threading.current_thread()}:
                thread.join(5)
            assert threading.active_count() == 1
        else:
            raise SystemExit("the call was not interrupted")
    """)


@posix
def test_it_runs_where_no_cache_can_be_written(tmp_path):
    shutil.copytree(PACKAGE, tmp_path / "df_resample", ignore=shutil.ignore_patterns("__pycache__"))
    # A plain file in the place of each cache folder stops even root from writing there.
    blocker = tmp_path / "df_resample" / "kernels" / "__pycache__"
    blocker.touch()
    code = f"""
        import sys; sys.path.insert(0, {str(tmp_path)!r})
        import polars, df_resample
        assert df_resample.kernels.segments.all_finite.stats.cache_path is None
        print(polars.DataFrame({{"x": [2, 2]}}).resample.bootstrap("x")["bmean"][0])
    """
    assert (
        run_python(code, **dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(blocker)))
        == "2.0\n"
    )


def test_read_only_and_writable_columns_share_their_machine_code():
    for df in (
        pl.DataFrame({"x": [1.5, 2, 4]}),
        pd.DataFrame({"x": [1, 2, 4]}),
        pd.DataFrame({"x": [1.5, None, 4]}),
    ):
        df.resample.bootstrap("x")
    assert len(boot_lanes.sums.signatures) == len(segments.all_finite.signatures) == 1


def test_a_bar_shows_when_asked_or_when_watched_and_slow(capsys, monkeypatch):
    df = df_resample.datasets.pricing(20_000)
    monkeypatch.setattr(scheduler, "_BAR_DELAY", 0)
    for progress, watched, shown in (
        (True, False, True),
        (None, False, False),
        (None, True, True),
        (False, True, False),
    ):
        monkeypatch.setattr(scheduler, "_is_watched", lambda watched=watched: watched)
        df.resample.bootstrap("price", n_resamples=500, progress=progress)
        assert ("resampling" in capsys.readouterr().err) == shown


LAYERS = ["errors", "kernels", "runtime", "frames", "core", "boot", "permute", "engines", "inputs"]
LAYERS += ["methods", "namespace", "datasets", "sas", "plot", "dask", "spark", "__init__"]


def test_no_folder_is_crowded():
    assert max(Counter(path.parent for path in PACKAGE.rglob("[!_]*.py")).values()) <= 15


def test_imports_point_one_way():
    for path in PACKAGE.rglob("*.py"):
        parts = path.relative_to(PACKAGE).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and node.level == len(parts):
                targets = [node.module.split(".")[0]] if node.module else [alias.name for alias in node.names]
                assert all(LAYERS.index(target) <= LAYERS.index(parts[0]) for target in targets), path
            elif isinstance(node, ast.Import) and parts[0] in ("kernels", "boot", "permute"):
                assert not {alias.name for alias in node.names} & {"pandas", "polars", "pyarrow"}, path
