"""Draws that are made as Poisson counts follow the multinomial law."""

import numpy as np
import pytest
from scipy import stats

from df_resample.core.samplers import ColumnSums, DrawSums
from df_resample.kernels.draws import block_counts, poisson_counts
from df_resample.kernels.draws.block_counts import Counter
from df_resample.kernels.draws.boot_sums import NEAR_BLOCKS
from df_resample.kernels.draws.poisson_counts import POISSON, POISSON_ROWS
from df_resample.kernels.layout import Batch, Cells
from df_resample.runtime.scheduler import Runner


def replicates(first, count):
    return Batch(np.array([0]), np.array([first]), np.array([0, count]))


def test_the_mixture_is_the_poisson_law():
    rare = poisson_counts.RARE_CHANCE
    law = rare * poisson_counts.RARE_LAW
    law[:7] += (1 - rare) * poisson_counts.USUAL_FIELDS / 2**16
    assert poisson_counts.USUAL_FIELDS.sum() == 2**16
    np.testing.assert_allclose(law, stats.poisson.pmf(np.arange(len(law)), poisson_counts.MEAN), rtol=1e-11)


@pytest.mark.parametrize(
    "draws", [3000, 3930, 4096, 5500], ids=["dropped", "half dropped", "usual", "many more"]
)
def test_counts_are_multinomial(draws):
    counter, found = Counter.of(replicates(0, 1)), np.empty((3000, POISSON_ROWS), np.uint8)
    counter.states[0] = draws
    for row in found:
        counter.left[0] = draws
        block_counts.count_block(counter, 0, POISSON, POISSON_ROWS, POISSON_ROWS)
        row[:] = counter.counts
    assert (found.sum(axis=1) == draws).all()

    law = stats.binom(draws, 1 / POISSON_ROWS)
    seen = np.bincount(np.minimum(found, 8).ravel(), minlength=9)
    assert stats.chisquare(seen, found.size * np.append(law.pmf(range(8)), law.sf(7))).pvalue > 1e-4
    assert 1e-4 < stats.chisquare(found.sum(axis=0)).pvalue < 1 - 1e-4
    for rows in slice(0, 2), slice(0, 2048), slice(0, None, 4), slice(31, None, 32):
        part = found[:, rows]
        variance = stats.binom(draws, part.shape[1] / POISSON_ROWS).var()
        assert part.sum(axis=1).var() == pytest.approx(variance, rel=0.12)


@pytest.mark.parametrize("rate, kind", [(1, POISSON), (1.05, POISSON), (0.5, NEAR_BLOCKS), (4, NEAR_BLOCKS)])
def test_columns_together_get_the_very_draws_that_each_gets_alone(rate, kind):
    """Sums of whole numbers are exact in any order, and a column of ones counts the draws."""
    sizes = np.array([2 * POISSON_ROWS + 1500, 40, 3 * POISSON_ROWS])
    draws = (rate * sizes).astype(np.int64)
    cells = Cells(np.array([0, 3]), np.append(0, sizes.cumsum()), draws, draws, np.array([5], np.uint64))
    values = np.random.default_rng(0).integers(0, 10**6, (11, sizes.sum())).astype(float)
    values[9] = 4
    with Runner(1) as runner:
        columns = [DrawSums(x, np.array([3.0]), cells, 999, runner, by_rows=True) for x in values]
        assert columns[0].cells.kinds[0] == kind
        alone = np.array([column(replicates(7, 300)) for column in columns])
        at_once = ColumnSums(columns, runner)
    assert np.array_equal(at_once(replicates(7, 300)), alone)
    assert np.array_equal(at_once(replicates(300, 7)), alone[:, -7:])
    assert (alone[9] == draws.sum()).all()

    parts = np.split(values[0] - 3, sizes.cumsum()[:-1])
    mean, variance = draws @ [part.mean() for part in parts], draws @ [part.var() for part in parts]
    assert stats.kstest(alone[0], stats.norm(mean, variance**0.5).cdf).pvalue > 1e-3
