"""Describe what a release promises: its names, signatures, result columns, SAS digits and files.

`first.json` and the `outdata` files beside it are this module's output under release 0.1.0, and never change.
To record a later release, run this file with that release installed and a new folder as its argument.
"""

import datetime
import importlib
import inspect
import json
import sys
import warnings
from pathlib import Path

import pandas as pd
import polars as pl

import df_resample
from df_resample import sas

MODULES = ("df_resample", "df_resample.sas", "df_resample.plot", "df_resample.datasets")
ENGINES = {"polars": pl.DataFrame, "pandas": pd.DataFrame}
ROWS = 120


def scrambled(seed, below):
    """Whole numbers from the generator of Park and Miller (1988), which no library's release can change."""
    state = seed
    return [(state := state * 16807 % (2**31 - 1)) % below for _ in range(ROWS)]


DATA = {
    "shop": ["north", "south"] * (ROWS // 2),
    "size": [(1.5, 1.5, 20.0, 20.0)[row % 4] for row in range(ROWS)],
    "day": [datetime.date(2013, 5, 1) if row % 8 < 4 else datetime.date(1959, 12, 31) for row in range(ROWS)],
    "arm": ["T" if row // 8 % 3 == 0 else "C" for row in range(ROWS)],
    "three": ["pqr"[row // 8 % 3] for row in range(ROWS)],
    "price": [cents / 100 for cents in scrambled(1, 10_000)],
    "weight": [(1 + each) / 7 for each in scrambled(2, 1_000_000)],
    "visits": scrambled(3, 5),
}


def names():
    return {module: sorted(importlib.import_module(module).__all__) for module in MODULES}


def signature(function):
    """Each argument as [name, kind, default], in order. The default is a `repr`, or None if it is required."""
    return [
        [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)]
        for each in inspect.signature(function).parameters.values()
    ]


def signatures():
    public = {
        f"{module}.{name}": getattr(importlib.import_module(module), name)
        for module, listed in names().items()
        for name in listed
    }
    return {name: signature(each) for name, each in public.items() if inspect.isfunction(each)}


# The method, the argument that may be a list of columns, the other arguments, and the variants it offers.
_TEST = ("details", "distribution", "adjust", "list", "list and adjust")
_METHODS = [
    ("bootstrap", "value", {}, ("details", "distribution", "list", "level", "arm", "one pass")),
    ("bootstrap_ols", "x", {"y": "visits"}, ("details", "distribution", "list", "level", "one pass")),
    ("jackknife_after_bootstrap", "value", {}, ("details", "list", "level")),
    ("hartigan_interval", "value", {}, ("details", "distribution", "list")),
    ("permutation_test", "value", {"arm": "arm"}, (*_TEST, "one pass")),
    ("paired_test", "value", {"other": "visits"}, _TEST),
    ("k_sample_test", "value", {"arm": "three"}, _TEST),
    ("correlation_test", "value", {"other": "visits"}, _TEST),
    ("compare", "value", {"arm": "three", "control": "p"}, _TEST),
]


def _calls():
    yield "samples: plain", ("samples", {})
    for method, column, arguments, offered in _METHODS:
        both = {column: ["price", "weight"]}
        variants = {
            "plain": {},
            "details": {"details": True},
            "distribution": {"distribution": True},
            "adjust": {"adjust": "holm"},
            "list": both,
            "list and adjust": both | {"adjust": "maxT", "details": True},
            "level": {"confidence_level": 0.9},
            "arm": {"arm": "arm", "details": True},
            "one pass": {"method": "one_pass", "details": True},
        }
        for variant in ("plain", *offered):
            yield f"{method}: {variant}", (method, {column: "price"} | arguments | variants[variant])


CALLS = dict(_calls())


def schema(result):
    """Each column as "name: dtype". pandas 2 and 3 hold text in different types, and both count as text."""
    if isinstance(result, pl.DataFrame):
        return [f"{name}: {dtype}" for name, dtype in result.schema.items()]
    text = ("object", "str", "string")
    return [f"{name}: {'text' if str(dtype) in text else dtype}" for name, dtype in result.dtypes.items()]


def columns(call, engine):
    method, arguments = CALLS[call]
    df = ENGINES[engine](DATA)
    return schema(getattr(df_resample, method)(df, by="shop", n_resamples=199, seed=1, **arguments))


REPLAYS = [
    f"{macro} of {value}"
    for macro in ("opdn", "opdn_alt", "opdy_boot")
    for value in ("price", "weight", "visits")
]


def quietly():
    return warnings.catch_warnings(action="ignore", category=df_resample.ResampleWarning)


def replay(call, engine="pandas", byvars="shop size", **arguments):
    """A seeded macro's table. Its warning about the macro's own counting is no part of the digits."""
    macro, value = call.split(" of ")
    if macro == "opdy_boot":
        arguments |= {"bsmp_size": 25, "num_bsmps": 400, "bootvar": value}
    else:
        arguments |= {"num_psmps": 997, "samp2var": "arm", "permvar": value}
    with quietly():
        return getattr(sas, macro)(indata=ENGINES[engine](DATA), byvars=byvars, seed=20130501, **arguments)


def contents(table):
    """A table as plain lists, with its dates as text."""

    def plain(value):
        return value.isoformat()[:10] if isinstance(value, datetime.date) else value

    return {name: [plain(value) for value in table[name].to_list()] for name in table.columns}


def write_outdata(folder):
    """Write each macro's table in both formats, and return what each file must hold."""
    return {
        f"{macro}.{kind}": contents(
            replay(f"{macro} of price", byvars="shop size day", outdata=folder / f"{macro}.{kind}")
        )
        for macro in ("opdn", "opdy_boot")
        for kind in ("xpt", "parquet")
    }


def as_json(record):
    """One line for each entry of each section."""
    sections = (
        f'"{section}": {{\n'
        + ",\n".join(f"  {json.dumps(key)}: {json.dumps(entry)}" for key, entry in entries.items())
        + "\n}"
        for section, entries in record.items()
    )
    return "{\n" + ",\n".join(sections) + "\n}\n"


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    record = {
        "names": names(),
        "signatures": signatures(),
        **{f"{engine} columns": {call: columns(call, engine) for call in CALLS} for engine in ENGINES},
        **{
            f"{engine} macro columns": {call: schema(replay(call, engine)) for call in REPLAYS}
            for engine in ENGINES
        },
        "digits": {call: contents(replay(call)) for call in REPLAYS},
        "outdata": write_outdata(folder),
    }
    (folder / "first.json").write_text(as_json(record), "utf-8")
