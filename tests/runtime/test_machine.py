"""Containers, other systems, damaged caches and pickles."""

import errno
import importlib.util
import os
import pickle
import sys
from pathlib import Path
from types import SimpleNamespace

import dask.dataframe as dd
import numba
import pandas as pd
import polars as pl
import psutil
import pytest
from numba.core.caching import IndexDataCacheFile

import df_resample.dask
from df_resample.runtime import limits, machine
from tests.helpers import run_python

GB = 1 << 30
V2 = "30 23 0:26 / /sys/fs/cgroup rw,nosuid shared:4 - cgroup2 cgroup2 rw,nsdelegate\n"
V1 = (
    "33 32 0:30 {0} /sys/fs/cgroup/cpu,cpuacct rw - cgroup cgroup rw,cpu,cpuacct\n"
    "36 32 0:33 {0} /sys/fs/cgroup/memory rw - cgroup cgroup rw,memory\n"
)
IN_V1 = "4:memory:{0}\n3:cpuset:/\n1:cpu,cpuacct:{0}\n0::/\n"


def v1(group, quota, memory):
    return {
        f"cpu,cpuacct/{group}/cpu.cfs_quota_us": quota,
        f"cpu,cpuacct/{group}/cpu.cfs_period_us": 100_000,
        f"memory/{group}/memory.limit_in_bytes": memory,
    }


def v2(group, quota, memory):
    return {f"{group}/cpu.max": f"{quota} 100000", f"{group}/memory.max": memory}


# The mounts, the memberships and the files; then the cores and the GB, on a machine of 16 and 64.
TREES = {
    "no groups": ("", "", {}, 16, 64),
    "no limits": (V2, "0::/a\n", v2("a", "max", "max"), 16, 64),
    "v2": (V2, "0::/\n", v2(".", 250_000, 2 * GB), 3, 2),
    "v2 above the machine": (V2, "0::/\n", v2(".", 9_000_000, 99 * GB), 16, 64),
    "v2 nested": (
        V2,
        "0::/a/b:1/c\n",
        v2("a", "max", 3 * GB) | v2("a/b:1", 50_000, "max") | v2("a/b:1/c", 400_000, 8 * GB) | v2("z", 1, 1),
        1,
        3,
    ),
    "v2 without proc": ("", "", v2(".", 200_000, GB), 2, 1),
    "v2 outside its namespace": (V2, "0::/../z\n", v2(".", "max", GB) | v2("../z", 1, 1), 16, 1),
    "v2 mounted elsewhere": (
        V2.replace("cgroup rw", r"cgroup/my\040groups rw"),
        "0::/a\n",
        v2("my groups/a", 200_000, GB),
        2,
        1,
    ),
    "garbage": (V2 + "?\n", "?\n0::/\n", {"cpu.max": "1 0", "memory.max": ""}, 16, 64),
    "v1 unlimited": (V1.format("/"), IN_V1.format("/"), v1(".", -1, 2**63 - 4096), 16, 64),
    "v1 nested": (V1.format("/"), IN_V1.format("/a/b"), v1("a", 400_000, 9 * GB) | v1("a/b", -1, GB), 4, 1),
    "v1 in a container": (
        V1.format("/docker/1"),
        IN_V1.format("/docker/1/job"),
        v1(".", 200_000, 4 * GB) | v1("job", -1, 2 * GB),
        2,
        2,
    ),
}


@pytest.fixture
def root(tmp_path, monkeypatch):
    """An empty file system, on a machine of 16 cores and 64 GB."""
    monkeypatch.setattr(machine, "_ROOT", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(16), raising=False)
    monkeypatch.setattr(os, "sysconf", {"SC_PHYS_PAGES": 64, "SC_PAGE_SIZE": GB}.get, raising=False)
    for name in "_container", "_physical_memory":
        monkeypatch.setattr(machine, name, getattr(machine, name).__wrapped__)
    return tmp_path


@pytest.mark.skipif(sys.platform == "win32", reason="has no control groups")
@pytest.mark.parametrize("name", TREES)
def test_cores_and_memory_follow_the_container(root, name):
    mounts, groups, files, cores, memory = TREES[name]
    files = {f"sys/fs/cgroup/{path}": text for path, text in files.items()}
    for path, text in ({"proc/self/mountinfo": mounts, "proc/self/cgroup": groups} | files).items():
        (root / path).parent.mkdir(parents=True, exist_ok=True)
        (root / path).write_text(f"{text}\n")
    assert (machine.usable_cores(), limits.memory()) == (cores, memory * GB // 2)


@pytest.mark.parametrize(
    ("process", "cores"), [(SimpleNamespace(cpu_affinity=lambda: [0, 2, 4]), 3), (SimpleNamespace(), 10)]
)
def test_systems_without_sysconf_or_affinity(root, monkeypatch, process, cores):
    monkeypatch.delattr(os, "sysconf")
    monkeypatch.delattr(os, "sched_getaffinity")
    monkeypatch.setattr(os, "cpu_count", lambda: 10)
    monkeypatch.setattr(psutil, "Process", lambda: process)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(total=96 * GB))
    assert (machine.usable_cores(), machine.usable_memory()) == (cores, 96 * GB)


def test_the_memory_is_what_psutil_finds():
    assert machine._physical_memory() == pytest.approx(psutil.virtual_memory().total, rel=0.01)


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    """Makes one kernel anew, as another process would, with its cache in `tmp_path`."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    path = tmp_path / "doubling.py"
    path.write_text("from df_resample.kernels.jit import kernel\n@kernel\ndef double(x): return 2 * x\n")

    def load():
        spec = importlib.util.spec_from_file_location("doubling", path)
        module = importlib.util.module_from_spec(spec)
        monkeypatch.setitem(sys.modules, "doubling", module)
        spec.loader.exec_module(module)
        return module.double

    return load


def was_loaded(double, x=21):
    assert double(x) == 2 * x
    return bool(double.stats.cache_hits)


DAMAGE = {
    "empty": lambda data: b"",
    "cut": lambda data: data[: len(data) // 2],
    "garbage": lambda data: data[::-1],
    "another pickle": lambda data: pickle.dumps(numba.__version__) + pickle.dumps(7),
    "a hole": lambda data: data[:200] + bytes(len(data[200:1500])) + data[1500:],
}


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_cache_is_compiled_again_and_heals(fresh, tmp_path, suffix, damage):
    assert not was_loaded(fresh())
    (path,) = tmp_path.rglob(f"*.{suffix}")
    path.write_bytes(DAMAGE[damage](path.read_bytes()))
    assert [was_loaded(fresh()), was_loaded(fresh())] == [False, True]


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_cache_file_that_cannot_be_read_or_replaced_is_passed_over(fresh, tmp_path, suffix):
    was_loaded(fresh())
    (path,) = tmp_path.rglob(f"*.{suffix}")
    path.unlink()
    path.mkdir()
    assert not was_loaded(fresh())


def test_a_full_disk_never_leaves_the_code_for_other_types_in_use(fresh, tmp_path, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    was_loaded(fresh(), 21)
    next(tmp_path.rglob("*.nbi")).write_bytes(b"")
    with monkeypatch.context() as patch:
        patch.setattr(IndexDataCacheFile, "_save_data", full)
        assert not was_loaded(fresh(), 0.25)
    assert [was_loaded(fresh(), 0.25), was_loaded(fresh(), 0.25)] == [False, True]


def test_namespaces_and_their_methods_pickle_into_a_fresh_process(tmp_path):
    data = {"x": [1.0, 3.0, 8.0]}
    timed = pd.DataFrame(data, pd.date_range("2020", periods=3, freq="12h"))
    frames = [pl.DataFrame(data), pl.LazyFrame(data), timed, dd.from_pandas(timed, 1)]
    path = Path(tmp_path, "pickle")
    path.write_bytes(pickle.dumps([(df.resample, df.resample.bootstrap) for df in frames]))
    expected = df_resample.bootstrap(timed, "x", seed=1)["bmean"][0]
    run_python(f"""
        import pathlib, pickle
        def done(result):
            return getattr(result, "collect", getattr(result, "compute", lambda: result))()
        for namespace, method in pickle.loads(pathlib.Path({str(path)!r}).read_bytes()):
            for call in namespace.bootstrap, method:
                assert done(call("x", seed=1))["bmean"][0] == {float(expected)!r}
            if callable(namespace):
                assert done(namespace("D").mean())["x"].tolist() == [2, 8]
    """)
