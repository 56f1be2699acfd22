"""The macros by name, their replay, and SAS files."""

from functools import partial
from itertools import islice

import numpy as np
import pandas as pd
import polars as pl
import pyreadstat
import pytest

import df_resample
from df_resample import ResampleError, ResampleWarning, sas
from df_resample.sas.counting import best
from tests.helpers import P_VALUES, SUMMARY, arms, assert_near, degenerate, only, records

from . import sas_model

TEST = {"samp2var": "arm", "permvar": "x"}
quirks = pytest.mark.filterwarnings("ignore::df_resample.ResampleWarning")


def test_ranuni_gives_the_published_values():
    published = [0.1849625698, 0.9700887157, 0.3998243061, 0.2593986454, 0.9216025779]
    assert list(islice(sas_model.ranuni(1), 5)) == pytest.approx(published, abs=1e-10)
    assert list(islice(sas_model.ranuni(123), 3)) == pytest.approx(
        [0.7503960881, 0.3209120251, 0.178389649], abs=1e-10
    )
    df = pl.DataFrame({"g": np.repeat(range(5), 10_000), "x": np.tile(np.arange(10_000), 5)})
    assert sas.opdy_boot(1, 1, df, "g", bootvar="x", seed=1)["bmean"].to_list() == [
        1849,
        9700,
        3998,
        2593,
        9216,
    ]


def test_best():
    cases = {123456789: 1.2346e8, 12345678: 12345678, 1 / 3: 0.333333, -1 / 3: -0.33333, 1234.56789: 1234.568}
    cases |= {0.1 + 0.2: 0.3, 0: 0, 1.23456e-9: 1.235e-9, 99999999.7: 1e8, -1.23456e12: -1.23e12}
    assert {x: best(x, 8) for x in cases} == cases
    cases = {
        123456789: 123456789,
        1 / 3: 0.3333333333,
        -1234.56789012: -1234.56789,
        1234567890123: 1.2345679e12,
    }
    assert {x: best(x, 12) for x in cases} == cases


@quirks
@pytest.mark.parametrize("kind", ["continuous", "cents", "counts"])
def test_the_replay_is_the_macro(frame, rng, kind):
    keys = rng.permutation(np.repeat(np.arange(40), rng.integers(4, 16, 40)))
    x = {
        "continuous": rng.normal(size=len(keys)),
        "cents": rng.integers(0, 30, len(keys)) / 100,
        "counts": rng.poisson(1, len(keys)) * 1.0,
    }[kind]
    labels = rng.choice(["C", "T"], len(keys))
    for key in range(40):
        labels[np.flatnonzero(keys == key)[:2]] = ["C", "T"]
    df = frame({"g": keys, "arm": labels, "x": x})
    strata = [list(zip(labels[keys == key], x[keys == key].tolist())) for key in range(40)]
    for macro, stored in (
        (sas.opdn, partial(best, width=8)),
        (partial(sas.opdn, width=4), partial(best, width=4)),
        (sas.opdn_alt, float),
    ):
        found = records(macro(num_psmps=120, indata=df, byvars="g", seed=42, **TEST))
        for row, expected in zip(found, sas_model.opdn(strata, 120, 42, stored), strict=True):
            assert expected in (None, tuple(row[name] for name in P_VALUES))
    found = records(sas.opdy_boot(bsmp_size=7, num_bsmps=120, indata=df, byvars=["g"], bootvar="x", seed=9))
    for row, expected in zip(
        found, sas_model.opdy([[value for _, value in rows] for rows in strata], 7, 120, 9), strict=True
    ):
        assert [row[name] for name in SUMMARY] == pytest.approx(expected, rel=1e-12, abs=1e-15)


@degenerate
def test_strata_follow_sas_order_and_names_ignore_case(frame):
    keys = ["b", "a ", "a", " a", "", None, "B", "a\t", "  "]
    df = frame({"Key": keys, "X": np.arange(9.0)})
    found = records(sas.opdy_boot(3, 40, df, "KEY", bootvar="x", seed=5))
    assert [row["Key"] for row in found] == ["", " a", "B", "a\t", "a", "b"]
    expected = sas_model.opdy([[4, 5, 8], [3], [6], [7], [1, 2], [0]], 3, 40, 5)
    assert [row["bmean"] for row in found] == pytest.approx([summary[0] for summary in expected])
    assert [row["Key"] for row in records(sas.opdy_boot(3, 40, df, "key", bootvar="x"))] == [
        row["Key"] for row in found
    ]
    assert list(df["Key"])[1] == "a "


def test_a_miscount_is_replayed_and_named_once(rng):
    tied = arms([0.0, 0, 0, 0, 1, 1], [1.0, 1, 1, 1, 0, 0]).with_columns(g=pl.lit("tied"))
    smooth = [
        arms(rng.normal(size=40), rng.normal(size=60)).with_columns(g=pl.lit(f"smooth{i}")) for i in range(20)
    ]
    with pytest.warns(ResampleWarning, match="g='tied'.*permutation_test") as caught:
        table = sas.opdn(5000, pl.concat([tied, *smooth]), byvars="g", seed=1, **TEST)
    assert len(caught) == 1
    assert "smooth" not in str(caught[0].message)
    assert table["p_right"][-1] == pytest.approx(0.72, abs=0.03)


@pytest.mark.parametrize("seed", [None, 0, -1])
def test_without_a_seed_counting_is_correct_and_b_over_m(seed):
    table = sas.opdn(50_000, arms([0, 0, 0, 0, 1, 1], [1, 1, 1, 1, 0, 0]), seed=seed, **TEST)
    assert_near(only(table, *P_VALUES), [262 / 924, 887 / 924, 524 / 924], 50_000)
    assert only(
        sas.opdn_alt(50, arms(range(100, 140), range(40)), seed=seed, **TEST), "p_right", "num_psmps"
    ) == (0, 50)


def test_where_the_macro_fails_the_answer_is_sensible_and_says_so():
    with pytest.warns(ResampleWarning, match="would have failed"):
        assert only(sas.opdn(50, arms([7, 7], [7, 7, 7]), seed=1, **TEST), *P_VALUES) == (1, 1, 1)
    complete = arms(np.arange(20.0) ** 0.5, np.arange(30.0) ** 0.4)
    with pytest.warns(ResampleWarning, match=r"missing value \(1\)"):
        table = sas.opdn(50, pl.concat([arms([np.nan], []), complete]), seed=1, **TEST)
    assert table.equals(sas.opdn(50, complete, seed=1, **TEST))
    with pytest.warns(ResampleWarning, match="control arm"):
        assert only(sas.opdn(50, arms([1, 2], []), seed=1, **TEST), "p_both") == (None,)


@pytest.fixture
def prices():
    df = df_resample.datasets.pricing(200, segments=1, engine="pandas")
    return df.rename(columns={"geography": "geog", "cntrl_test": "arm", "price": "x"})


@pytest.mark.parametrize(("name", "version"), [("in.XPT", 5), ("in.xpt", 8), ("in.Parquet", None)])
@pytest.mark.parametrize("out", ["out.xpt", "out.PARQUET"])
def test_files_in_and_out(tmp_path, prices, name, version, out):
    if version:
        pyreadstat.write_xport(prices, str(tmp_path / name), file_format_version=version)
    else:
        prices.to_parquet(tmp_path / name)
    table = sas.opdn(200, tmp_path / name, str(tmp_path / out), "GEOG segment", seed=3, **TEST)
    assert records(table) == records(sas.opdn(200, prices, None, "geog segment", seed=3, **TEST))
    if out.endswith("xpt"):
        stored, about = pyreadstat.read_xport(str(tmp_path / out))
        assert about.column_names_to_labels["p_both"] == "Two-Tailed p-value"
    else:
        stored = pd.read_parquet(tmp_path / out)
    assert records(stored) == records(table)
    assert {path.name for path in tmp_path.iterdir()} == {name, out}


def test_code_pages_special_missing_values_and_blank_keys(tmp_path):
    path = tmp_path / "a.xpt"
    pyreadstat.write_xport(pd.DataFrame({"k": ["QQ", "", ""], "x": [0.0, np.nan, 2.0]}), str(path))
    path.write_bytes(path.read_bytes().replace(b"QQ", b"\xe9\x80").replace(b"." + bytes(7), b"A" + bytes(7)))
    assert records(sas.read(path)) == [{"k": "é€", "x": 0}, {"k": "", "x": None}, {"k": "", "x": 2}]
    assert list(sas.read(path, "X").columns) == ["x"]
    with pytest.warns(ResampleWarning, match="missing"):
        assert sas.opdy_boot(2, 9, path, "k", bootvar="x")["bmean"].tolist() == [2, 0]


@pytest.mark.parametrize("version", [5, 8])
def test_a_truncated_or_foreign_file_is_named(tmp_path, prices, version):
    path = tmp_path / "cut.xpt"
    pyreadstat.write_xport(prices, str(path), file_format_version=version)
    whole = path.read_bytes()
    for content in b"", b"a,b\n1,2\n" * 99, whole[:500], whole[:-1], whole[:-160], whole + whole[240:]:
        path.write_bytes(content)
        with pytest.raises(ResampleError, match="cut.xpt"):
            sas.read(path)
    for name in "other.sas7bdat", "other.parquet", "other.csv":
        (tmp_path / name).write_bytes(whole)
        with pytest.raises(ResampleError, match=name):
            sas.opdy_boot(2, 2, tmp_path / name, bootvar="x")
    with pytest.raises(FileNotFoundError, match="absent.xpt"):
        sas.read(tmp_path / "absent.xpt")


def test_a_failed_write_leaves_the_earlier_file(tmp_path, prices, monkeypatch):
    def fail(_, path, **options):
        with open(path, "wb") as file:
            file.write(b"half")
        raise OSError("disk full")

    (tmp_path / "out.xpt").write_bytes(b"earlier")
    monkeypatch.setattr(pyreadstat, "write_xport", fail)
    with pytest.raises(ResampleError, match="out.xpt.*disk full"):
        sas.opdy_boot(5, 5, prices, bootvar="x", outdata=tmp_path / "out.xpt")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"earlier"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"outdata": "a.csv"}, "must end in"),
        ({"outdata": "no/such/a.xpt"}, "writable folder"),
        ({"seed": 2**31 - 1}, "at most"),
        ({"byvars": "geo"}, "Did you mean 'geog'"),
        ({"width": 33}, "width must be at most 32"),
        ({"width": 8.5}, "width must be an integer"),
        ({"outdata": "a.xpt.gz"}, "must end in"),
        ({"byvars": [1]}, "as text"),
    ],
)
def test_bad_arguments(prices, options, message):
    with pytest.raises(ResampleError, match=message):
        sas.opdn(10, prices, **TEST, **options)


@degenerate
def test_large_integer_keys_are_never_rounded(tmp_path):
    pl.DataFrame({"k": [2**60 + 1, 2**60 + 2, None], "x": [1.0, 2, 3]}).write_parquet(tmp_path / "a.parquet")
    assert sas.opdy_boot(1, 2, tmp_path / "a.parquet", "k", bootvar="x")["bmean"].tolist() == [3, 1, 2]
    with pytest.raises(ResampleError, match="too large for SAS"):
        sas.opdy_boot(1, 2, tmp_path / "a.parquet", "k", bootvar="x", outdata=tmp_path / "a.xpt")


def test_width_follows_the_advice_on_a_formatted_variable(tmp_path):
    """At 8 characters the observed sum, the largest there is, rounds up beyond every replicate."""
    df = pd.DataFrame({"arm": list("TCCCC"), "x": [1234567.75, 1, 2, 3, np.nan]})
    path = tmp_path / "a.xpt"

    def replay(sas_format, macro=sas.opdn, seed=1, **options):
        pyreadstat.write_xport(df, str(path), variable_format={"x": sas_format})
        with pytest.warns(ResampleWarning, match="missing value") as caught:
            table = macro(400, path, seed=seed, **TEST, **options)
        [warning] = caught
        return table["p_right"][0], str(warning.message)

    p, said = replay("BEST12.")
    assert p == 0
    assert "pass width=12." in said
    p, said = replay("BEST12.", width=12)
    assert p == next(sas_model.opdn([list(zip(df["arm"], df["x"][:4]))], 400, 1))[1] > 0.2
    assert "format" not in said
    assert "COMMA12.2. No width" in replay("COMMA12.2")[1]
    for _, said in (
        replay("BEST8."),
        replay(""),
        replay("BEST12.", sas.opdn_alt),
        replay("BEST12.", seed=None),
    ):
        assert "format" not in said
