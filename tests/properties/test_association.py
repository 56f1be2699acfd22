"""On coarse columns, where ties abound, an exact test of association is brute force, from either side."""

import numpy as np
import pytest

from ..permute.test_association import both_statistics, brute_force, on_columns


@both_statistics
@pytest.mark.parametrize("seed", range(20))
def test_coarse_columns_against_brute_force(seed, statistic):
    rng = np.random.default_rng(seed)

    def side():
        columns = rng.integers(rng.integers(2, 5), size=(rng.integers(1, 4), 5))
        columns[0, :2] = 0, 1  # so that it varies
        return rng.permutation(columns + rng.integers(1000), axis=1) / 10

    x, y, scale = side(), side(), seed % 2 == 0
    expected = brute_force(x, y, statistic, scale)
    for sides in (x, y), (y[::-1], x):
        found = on_columns(*sides, statistic=statistic, scale=scale)
        assert (found["p_both"], found["estimate"]) == pytest.approx(expected, abs=1e-12)
