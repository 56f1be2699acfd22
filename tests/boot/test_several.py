"""Several statistics from one set of resamples, against enumeration and against each statistic alone."""

from collections import Counter, namedtuple
from fractions import Fraction
from itertools import accumulate, product

import numba
import numpy as np
import pandas as pd
import polars as pl
import pytest

from df_resample import ResampleError, ResampleWarning, bootstrap, jackknife_after_bootstrap
from df_resample.boot.statistics import custom, order_sampling
from df_resample.boot.statistics.several import quantiles
from df_resample.kernels.order.ties import sort_rows

from ..helpers import assert_follows

pytestmark = pytest.mark.filterwarnings("ignore::df_resample.ResampleWarning")

M = 12_000
LEVELS = [0.9, 0.25, 0.5, 0, 1]
NUMBERS = ["bmean", "bstd", "b025", "b975"]
Ends = namedtuple("Ends", "low high")


def quantile(weighed, level):
    values, weights = zip(*sorted(weighed))
    passed, level = list(accumulate(weights)), Fraction(str(level))
    low = next(value for value, up_to in zip(values, passed) if up_to >= level * passed[-1])
    high = next((value for value, up_to in zip(values, passed) if up_to > level * passed[-1]), values[-1])
    return (low + high) / 2


def mean(weighed):
    return float(sum(Fraction(x) * w for x, w in weighed) / sum(w for _, w in weighed))


def resamples(strata, rescaled):
    """Every ordered resample, as weighed values. A stratum is a list of slots, and a slot a list of values."""
    by_stratum = []
    for slots in strata:
        n = len(slots) - 1 if rescaled else len(slots)
        weight = Fraction(len(slots), n)
        by_stratum.append(
            [[(x, weight) for slot in drawn for x in slot] for drawn in product(slots, repeat=n)]
        )
    return [[pair for part in parts for pair in part] for parts in product(*by_stratum)]


def frame_of(strata):
    rows = [
        (s, 10 * s + c, float(x))
        for s, slots in enumerate(strata)
        for c, slot in enumerate(slots)
        for x in slot
    ]
    return pl.DataFrame(rows, schema=["s", "c", "x"], orient="row")


def assert_joint_law(df, outcomes, **options):
    """Each distinct vector of statistics gets a number, and those follow the enumerated law."""
    found = bootstrap(df, "x", n_resamples=M, seed=1, distribution=True, **options)
    counts = Counter(map(tuple, np.round(outcomes, 7).tolist()))
    number = {vector: at for at, vector in enumerate(counts)}
    drawn = [number[tuple(vector)] for vector in found["value"].to_numpy().reshape(-1, M).T.round(7).tolist()]
    assert_follows(
        np.array(drawn), {number[vector]: count / len(outcomes) for vector, count in counts.items()}
    )


DESIGNS = {
    "rows": ([[[1], [2], [4], [8]]], {}),
    "odd rows": ([[[1], [2], [4], [8], [16]]], {}),
    "strata": ([[[1], [4], [16], [64]], [[2], [8], [32]]], {"strata": "s"}),
    "clusters": ([[[1, 16], [2], [4, 8, 64], [32]]], {"cluster": "c"}),
    "even clusters": ([[[1, 2], [4, 32], [8, 16], [64, 128]]], {"cluster": "c"}),
}


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("as_if_large", [False, True])
def test_quantiles_follow_the_enumerated_joint_law(monkeypatch, design, as_if_large):
    if as_if_large:
        monkeypatch.setattr(quantiles, "MOST_SORTED", 0)
        monkeypatch.setattr(quantiles, "LEAST_ZONED_ROWS", 0)
        monkeypatch.setattr(order_sampling, "LEAST_POOLED", 0)
        monkeypatch.setattr(order_sampling, "REACH", 0.3)
    strata, options = DESIGNS[design]
    outcomes = [[quantile(each, q) for q in LEVELS] for each in resamples(strata, "strata" in options)]
    assert_joint_law(frame_of(strata), outcomes, statistic="quantile", q=LEVELS, **options)


@pytest.mark.parametrize("design", DESIGNS)
def test_means_and_quantiles_follow_the_enumerated_joint_law(design):
    strata, options = DESIGNS[design]
    every = resamples(strata, "strata" in options)
    outcomes = [[quantile(each, 0.5), mean(each), quantile(each, 0.9)] for each in every]
    assert_joint_law(frame_of(strata), outcomes, statistic=["median", "mean", "quantile"], q=0.9, **options)


@pytest.mark.parametrize("statistic", [["median", "quantile"], ["median", "quantile", "mean"]])
def test_counts_follow_the_enumerated_joint_law(statistic):
    df = pl.DataFrame({"x": [1.0, 2.0, 8.0], "n": [40, 40, 80]})
    every = [[(x, 1) for x in drawn] for drawn in product([1, 2, 8, 8], repeat=4)]
    outcomes = [[quantile(each, 0.5), quantile(each, 0.8), mean(each)][: len(statistic)] for each in every]
    assert_joint_law(df, outcomes, statistic=statistic, q=0.8, frequency="n", sample_size=4)


@pytest.mark.parametrize("size", [3, 100, 127, 128, 400])
def test_quantiles_of_many_draws_have_the_moments_of_sorted_resamples(size):
    df, levels = pl.DataFrame({"x": (np.arange(size) + 0.5) / size}), [0.101, 0.499, 0.901]
    found = bootstrap(df, "x", statistic="quantile", q=levels, n_resamples=M, seed=1, distribution=True)
    ours = found["value"].to_numpy().reshape(3, M)
    drawn = np.sort(df["x"].to_numpy()[np.random.default_rng(1).integers(size, size=(M // 2, size))])
    naive = drawn[:, [int(size * q) for q in levels]].T
    spread = naive.std(axis=1)
    assert np.abs((ours.mean(axis=1) - naive.mean(axis=1)) / spread).max() < 0.07
    assert np.abs((np.cov(ours) - np.cov(naive)) / np.outer(spread, spread)).max() < 0.1


@pytest.fixture(scope="module")
def users():
    rng, n = np.random.default_rng(3), 480
    cluster = rng.integers(120, size=n)
    x = rng.lognormal(size=n) + 5 * (cluster % 3)
    x[::50] = np.nan
    columns = {"g": cluster % 2, "s": cluster % 3, "c": cluster, "x": x, "y": 1 + rng.random(n)}
    arms = {"apart": cluster % 5 < 2, "within": rng.random(n) < 0.5}
    return pl.DataFrame(columns | arms | {"n": rng.integers(30, 60, n)}, nan_to_null=True)


LAYOUTS = [
    {},
    {"strata": "s"},
    {"cluster": "c"},
    {"frequency": "n"},
    {"frequency": "n", "strata": "s", "arm": "within"},
    {"arm": "apart", "strata": "s", "cluster": "c"},
    {"arm": "within", "cluster": "c"},
    {"arm": "within", "strata": "s", "cluster": "c"},
]
LISTS = [
    (["mean", "std", "ratio", "var", "corr", "weighted_mean", "sum"], "studentized"),
    (["trimmed_mean", "mean"], "studentized"),
    (["quantile", "median"], "basic"),
    (["std", "quantile", "trimmed_mean", "mean", "median"], "bca"),
]


def extras(names):
    given = {"quantile": {"q": 0.8}, "trimmed_mean": {"trim": 0.1}}
    given |= {name: {"other": "y"} for name in ("ratio", "corr", "weighted_mean")}
    return {key: value for name in names for key, value in given.get(name, {}).items()}


@pytest.mark.parametrize("layout", LAYOUTS, ids=str)
@pytest.mark.parametrize(("names", "interval"), LISTS, ids=str)
def test_each_row_matches_its_statistic_alone(users, layout, names, interval):
    options = {"by": "g", "interval": interval, "n_resamples": 800, "seed": 1, "details": True, **layout}
    found = bootstrap(users, "x", statistic=names, **extras(names), **options)
    for at, name in enumerate(names):
        alone, row = (
            bootstrap(users, "x", statistic=name, **extras([name]), **options),
            found[at :: len(names)],
        )
        assert row["statistic"].str.starts_with(name).all()
        np.testing.assert_allclose(row["estimate"], alone["estimate"], rtol=1e-9)
        np.testing.assert_allclose(row["bstd"], alone["bstd"], rtol=0.2)
        width = (alone["b975"] - alone["b025"]).to_numpy()[:, None]
        assert (np.abs(row[NUMBERS].to_numpy() - alone[NUMBERS].to_numpy()) < 0.35 * width).all()


@pytest.mark.parametrize("interval", ["normal", "bca", "studentized"])
@pytest.mark.parametrize("layout", [{}, {"strata": "s"}, {"arm": "a"}, {"arm": "a", "cluster": "c"}], ids=str)
def test_exact_rows_equal_those_of_each_statistic_alone(interval, layout):
    x = [1.0, 2.5, 4.1, 8.3, 3.7, 19.0, 0.2, 6.9]
    df = pl.DataFrame({"x": x, "s": [0, 1] * 4, "a": [False] * 4 + [True] * 4, "c": [0, 1, 2, 3] * 2})
    names = ["var", "trimmed_mean", "mean"] + ([] if interval == "studentized" else ["median", "quantile"])
    options = {"method": "exact", "interval": interval, **layout}
    found = bootstrap(df, "x", statistic=names, **extras(names), **options)
    alone = pl.concat(bootstrap(df, "x", statistic=name, **extras([name]), **options) for name in names)
    np.testing.assert_allclose(found[NUMBERS].to_numpy(), alone.to_numpy(), rtol=1e-7, atol=1e-9)


@pytest.mark.parametrize("layout", [{}, {"strata": "s"}, *LAYOUTS[2:4], LAYOUTS[6]], ids=str)
def test_names_and_callables_meet_the_same_resamples(users, layout):
    def own(x):
        return {"average": x.mean(), "middle": np.median(x), "top": x.max()}

    statistic = ["mean", own, "median", "quantile"]
    found = bootstrap(users[:200], "x", statistic=statistic, q=1, n_resamples=40, distribution=True, **layout)
    names = found["statistic"].unique(maintain_order=True).to_list()
    assert names == ["mean", "average", "middle", "top", "median", "quantile(1)"]
    values = found["value"].to_numpy().reshape(6, -1)
    np.testing.assert_allclose(values[[0, 4, 5]], values[1:4], atol=1e-9)


def test_bca_of_a_callable_beside_a_name_is_its_own(monkeypatch, users):
    monkeypatch.setattr(custom, "MOST_LEFT_OUT", 50)
    options = {"interval": "bca", "n_resamples": 500, "seed": 1, "by": "g"}
    found = bootstrap(users, "x", statistic=["mean", np.std], **options)
    np.testing.assert_allclose(
        found[1::2][NUMBERS], bootstrap(users, "x", statistic=np.std, **options)[NUMBERS]
    )


@pytest.mark.parametrize("interval", ["percentile", "studentized"])
def test_one_pass_serves_functions_of_sums(users, interval):
    options = {"method": "one_pass", "arm": "within", "interval": interval, "n_resamples": 200, "seed": 1}
    found = bootstrap(users.lazy(), "x", statistic=["var", "std"], **options).collect()
    alone = pl.concat(bootstrap(users, "x", statistic=name, **options) for name in ("var", "std"))
    np.testing.assert_allclose(found[NUMBERS], alone, rtol=1e-9)
    with pytest.raises(ResampleError, match="adds up sums"):
        bootstrap(users, "x", statistic=["mean", "trimmed_mean"], trim=0.1, **options)


def ends(x):
    return np.array([x.min(), x.max()])


def as_dict(x):
    return {"low": x.min(), "high": x.max()}


@pytest.mark.parametrize(
    ("function", "names"),
    [
        (ends, ["ends[0]", "ends[1]"]),
        (as_dict, ["low", "high"]),
        (lambda x: dict(sorted(as_dict(x).items(), reverse=bool(x[0] != x[1]))), ["low", "high"]),
        (lambda x: (x.min(), x.max()), ["statistic[0]", "statistic[1]"]),
        (lambda x: Ends(x.min(), x.max()), ["low", "high"]),
        (lambda x: pd.Series(as_dict(x)), ["low", "high"]),
        (numba.njit(ends), ["ends[0]", "ends[1]"]),
        (numba.njit(lambda x: Ends(int(x.min()), x.max())), ["low", "high"]),
    ],
)
def test_a_callable_of_several_values_gives_a_row_for_each(function, names):
    df = pl.DataFrame({"g": [0] + [1] * 6, "x": [None, 1.0, 2.0, 4.0, 8.0, 9.0, 20.0]})
    options = {"by": "g", "n_resamples": 60, "seed": 1, "interval": "bca"}
    found = bootstrap(df, ["x"], statistic=function, **options)
    assert found.columns[:3] == ["g", "bootvar", "statistic"]
    assert found["statistic"].to_list() == names * 2
    alone = pl.concat(bootstrap(df, "x", statistic=each, **options)[1] for each in (np.min, np.max))
    assert found[2:][NUMBERS].equals(alone[NUMBERS])
    assert bootstrap(df.lazy(), ["x"], statistic=function, **options).collect().equals(found)


def test_dask_and_pandas_give_the_rows_of_polars(users):
    dd = pytest.importorskip("dask.dataframe")
    df = pd.DataFrame({name: users[name].to_numpy() for name in "gx"})
    for statistic in as_dict, ["mean", ends, "median"]:
        options = {"by": "g", "statistic": statistic, "n_resamples": 30, "seed": 1}
        expected = bootstrap(df, "x", **options)
        pd.testing.assert_frame_equal(
            bootstrap(dd.from_pandas(df, 3), "x", **options).compute(), expected, check_dtype=False
        )
        np.testing.assert_array_equal(expected[NUMBERS], bootstrap(users, "x", **options)[NUMBERS])


def test_a_callable_of_one_number_is_called_on_the_data_alone():
    seen = []
    found = bootstrap(
        pl.DataFrame({"x": [5.0, 7.0]}), "x", statistic=lambda x: seen.append(x) or x[:1], n_resamples=9
    )
    assert found.columns == NUMBERS
    assert len(seen) == 10
    assert set(np.concatenate(seen)) == {5, 7}


def test_a_lazy_frame_never_trusts_the_trial(users):
    def only_large(x):
        return x[300], x[301]

    lazy = users.lazy()
    with pytest.raises(Exception, match=r"statistic=\[function\]"):
        bootstrap(lazy, "x", statistic=only_large, n_resamples=9).collect()
    assert bootstrap(lazy, "x", statistic=[only_large], n_resamples=9).collect().height == 2
    assert bootstrap(lazy, "x", statistic=lambda x: x[300], n_resamples=9).collect().columns == NUMBERS


@pytest.mark.parametrize("method", ["monte_carlo", "exact", "one_pass"])
def test_an_undefined_statistic_leaves_the_others(method):
    df = pl.DataFrame({"x": [1.0, 2.0, 4.0, 9.0], "y": [1.0, -1.0, 2.0, -2.0]})
    options = {"statistic": ["ratio", "mean"], "other": "y", "method": method, "n_resamples": 99, "seed": 1}
    with pytest.warns(ResampleWarning, match="'ratio' is undefined"):
        found = bootstrap(df, "x", details=True, **options)
    assert found["b975"].is_null().to_list() == [True, False]
    assert found["estimate"].to_list() == [None, 4]
    assert found["note"].to_list() == ["the statistic is undefined on its rows", None]
    with pytest.warns(ResampleWarning, match="'ratio' is undefined"):
        assert set(bootstrap(df, "x", distribution=True, **options)["statistic"]) == {"mean"}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"statistic": []}, "empty list"),
        ({"statistic": "quantile", "q": []}, "empty list"),
        ({"statistic": {"mean", "std"}}, "not a set"),
        ({"statistic": ["mean", "Mean"]}, "Two statistics"),
        ({"statistic": ["mean", np.mean]}, "Two statistics"),
        ({"statistic": "quantile", "q": [0.5, 0.5]}, "Two statistics"),
        ({"statistic": [ends, ends]}, "twice"),
        ({"statistic": ["mean", ["std"]]}, "not one of"),
        ({"statistic": ["mean", "std"], "q": [0.5]}, "goes with"),
        ({"statistic": ["mean", "ratio"]}, "second column"),
        ({"statistic": ["mean", "median"], "interval": "studentized"}, "closed form"),
        ({"statistic": np.unique}, "same length"),
        ({"statistic": numba.njit(lambda x: x[x > 2])}, "same length"),
        ({"statistic": lambda x: {x[0]: 1}}, "same length and keys"),
        ({"statistic": lambda x: {}}, "vector or a dict"),
        ({"statistic": lambda x: np.eye(2)}, "shape"),
        ({"statistic": lambda x: {"a": "b"}}, "vector or a dict"),
        ({"statistic": ends, "by": "statistic"}, "name of a result column"),
    ],
)
def test_refusals_name_the_cause(options, message):
    df = pl.DataFrame({"x": [1.0, 2.0, 4.0, 9.0], "statistic": 1})
    with pytest.raises(ResampleError, match=message):
        bootstrap(df, "x", n_resamples=50, seed=1, **options)


@pytest.mark.parametrize("statistic", [["mean"], ends])
def test_the_jackknife_after_the_bootstrap_refuses_several(statistic):
    with pytest.raises(ResampleError, match="one statistic at a time"):
        jackknife_after_bootstrap(pl.DataFrame({"x": [1.0, 2.0, 4.0]}), "x", statistic=statistic)


def test_a_list_of_one_adds_the_column_and_keeps_the_digits(users):
    found = bootstrap(users, "x", statistic="quantile", q=[0.9], seed=1)
    assert found["statistic"].to_list() == ["quantile(0.9)"]
    assert found.drop("statistic").equals(bootstrap(users, "x", statistic="quantile", q=0.9, seed=1))


@pytest.mark.parametrize("distinct", [1, 30, 499, 501, 5000])
def test_sorting_by_counts_matches_numpy(distinct):
    rng = np.random.default_rng(distinct)
    rows = rng.choice(rng.normal(size=distinct), (40, 2000))
    rows[0], rows[3, 7], rows[5, 9] = rows[0].round(), np.nan, -np.inf
    expected = np.sort(rows)
    sort_rows(rows)
    np.testing.assert_array_equal(rows, expected)


@pytest.mark.parametrize("distribution", [False, True])
def test_an_undefined_statistic_hides_no_other_caution(distribution):
    with pytest.warns(ResampleWarning, match="'std' is undefined.*has one row"):
        bootstrap(pl.DataFrame({"x": [1.0]}), "x", statistic=["std", "mean"], distribution=distribution)
