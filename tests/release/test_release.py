"""Code written for the first release keeps working, and its files keep opening.

`release/record.py` says how the expected values were recorded. They are never recorded again.
"""

import importlib
import json
from pathlib import Path

import pandas as pd
import polars as pl
import pytest

import df_resample
from df_resample import sas

from . import record

FOLDER = Path(record.__file__).parent
FIRST = json.loads((FOLDER / "first.json").read_text("utf-8"))
engines = pytest.mark.parametrize("engine", record.ENGINES)


@pytest.mark.parametrize("module", FIRST["names"])
def test_public_names_remain(module):
    imported = importlib.import_module(module)
    assert set(FIRST["names"][module]) <= {name for name in imported.__all__ if hasattr(imported, name)}


@pytest.mark.parametrize("function", FIRST["signatures"])
def test_arguments_keep_their_name_kind_position_and_default(function):
    first, today = FIRST["signatures"][function], record.signatures()[function]
    kinds = {name: kind for name, kind, _ in today}
    defaults = {name: default for name, _, default in today}
    for position, (name, kind, default) in enumerate(first):
        assert kinds.get(name) == kind, name
        assert kind == "KEYWORD_ONLY" or today[position][0] == name
        assert default is None or defaults[name] == default, name
    added = defaults.keys() - {name for name, _, _ in first}
    assert [name for name in added if defaults[name] is None] == [], "a new argument needs a default"


@engines
@pytest.mark.parametrize("method", sorted({method for method, _ in record.CALLS.values()}))
def test_each_method_is_also_on_the_frame(method, engine):
    bound = getattr(record.ENGINES[engine](record.DATA).resample, method)
    assert record.signature(bound) == record.signature(getattr(df_resample, method))[1:]


@engines
@pytest.mark.parametrize("call", FIRST["polars columns"])
def test_results_keep_their_columns_and_types(call, engine):
    assert record.columns(call, engine) == FIRST[f"{engine} columns"][call]


@engines
@pytest.mark.parametrize("call", FIRST["digits"])
def test_seeded_macros_keep_their_columns_and_every_digit(call, engine):
    table = record.replay(call, engine)
    assert record.schema(table) == FIRST[f"{engine} macro columns"][call]
    assert record.contents(table) == FIRST["digits"][call]


@pytest.mark.parametrize("name", FIRST["outdata"])
def test_outdata_files_open_whole(name):
    readers = [sas.read] if name.endswith(".xpt") else [pd.read_parquet, pl.read_parquet]
    for read in readers:
        assert list(record.contents(read(FOLDER / name)).items()) == list(FIRST["outdata"][name].items())


@pytest.mark.parametrize("name", ["opdy_boot.xpt", "opdy_boot.parquet"])
def test_outdata_files_serve_as_indata(name):
    """Each stratum of the file is one row, which is then the mean of its every resample."""
    written = FIRST["outdata"][name]
    with record.quietly():
        table = sas.opdy_boot(1, 2, FOLDER / name, "shop size day", bootvar="bmean", seed=1)
    found = record.contents(table)
    assert all(found[column] == written[column] for column in ("shop", "size", "day", "bmean"))
