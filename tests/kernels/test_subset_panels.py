"""Columns that are drawn together get, bit for bit, the sums that each gets alone."""

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import df_resample
from df_resample.kernels.layout import Batch, Cells, offsets_of
from df_resample.kernels.segments import fold
from df_resample.kernels.subsets import subset_panels
from df_resample.permute.many_arms import pair_units
from df_resample.permute.sampling import together
from df_resample.runtime.scheduler import Runner


@pytest.fixture
def calls(monkeypatch):
    """Draws even small jobs together, and lists the batches."""
    seen, sums = [], subset_panels.sums
    monkeypatch.setattr(together, "_LEAST_WORK_NS", 0)
    monkeypatch.setattr(subset_panels, "sums", lambda *given: seen.append(sums(*given)))
    return seen


@pytest.mark.parametrize("picks", [3, 4096])
@pytest.mark.parametrize("sizes, draws", [([1000], [500]), ([777, 9, 2049, 640], [300, 4, 1700, 320])])
def test_fields_of_every_width_hold_their_sums(monkeypatch, calls, picks, sizes, draws):
    monkeypatch.setattr(subset_panels, "_PICKS", picks)
    rng, rows = np.random.default_rng(0), sum(sizes)
    columns = [rng.integers(-(1 << bits), 1 << bits, rows) for bits in range(0, 50, 2)]
    for value in 0, 1, -1, (1 << 21) - 1, 1 - (1 << 21), 1 << 60, -(1 << 60):  # sums at the ends of a field
        columns += [np.where(np.arange(rows) == at, value, 0) for at in (0, 0, rows - 1)]
    scores, count = np.concatenate(columns), len(columns)
    keys = (np.arange(count) % 2).astype(np.uint64)
    keys[5] = 7  # a unit without fellows
    offsets = offsets_of(np.tile(sizes, count))
    cells = Cells(len(sizes) * np.arange(count + 1), offsets, np.tile(draws, count), offsets[1:], keys)
    units = np.arange(count)
    batch = Batch(units, np.where(units == 3, 0, 70), 150 * np.arange(count + 1))  # one piece is not kept
    with Runner(2) as runner:
        sums = together.SharedSubsets(scores, fold(np.add, scores, offsets), cells, 999, runner, by_rows=True)
        alone = sums(batch)
        spared = sums.draw_ahead(units, 50, 200)
    assert calls and np.flatnonzero(spared == 0).tolist() == [5]
    assert np.array_equal(sums(batch), alone)


@pytest.mark.parametrize(
    "options",
    [
        {"adjust": "maxT"},
        {"adjust": "minP", "by": "g", "family": "by"},
        {"adjust": "maxT", "strata": "g", "statistic": "welch_t"},
        {"adjust": "maxT", "cluster": "user"},
        {"adjust": "holm", "statistic": "wilcoxon"},
        {"alpha": 0.3},
    ],
    ids=str,
)
@pytest.mark.parametrize("gaps", [False, True])
def test_results_are_those_of_columns_drawn_alone(monkeypatch, calls, options, gaps):
    rng, rows = np.random.default_rng(1), np.arange(6000)
    values = {f"x{at}": rng.lognormal(size=len(rows)).round(4 * at) for at in range(6)}
    values["won"] = rng.integers(0, 2, len(rows))
    if gaps:
        values["x1"][::7] = np.nan
    df = pl.DataFrame(values | {"user": rows // 2, "arm": rows // 2 % 3, "g": rows // 3000})

    def run():
        return df_resample.compare(df, list(values), arm="arm", control=0, n_resamples=499, seed=1, **options)

    monkeypatch.setattr(together, "_FEWEST_REPLICATES", 1)
    with monkeypatch.context() as patch:
        patch.setattr(pair_units, "_LONG_ARM", 1)
        patch.setattr(pair_units, "_COPIED_AT_ONCE", 1000)
        patch.setattr(pair_units, "_MOST_OF_A_PAIR", 20_000)
        patch.setattr("df_resample.frames.rows._LONG_UNIT", 1)
        at_once = run()
    assert calls
    monkeypatch.setattr(together, "_MOST_KEPT", 0)
    assert_frame_equal(at_once, run(), check_exact=True)
