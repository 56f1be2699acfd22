"""What every engine with workers must do. A subclass says how frames reach it and come back."""

from collections import Counter
from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest

import df_resample
from df_resample import ResampleError, ResampleWarning
from tests.helpers import EVERY_CALL, assert_follows, mixed_frame, records

CALLS = [
    *(call for call in EVERY_CALL if "method" not in call[2]),
    ("association_test", ["x", ["y", "s"]], {"adjust": "holm"}),
    ("bootstrap_ols", ["y", ["x", "three"]], {}),
    ("bootstrap", ["y"], {"arm": "three", "control": "q"}),
    ("bootstrap", ["y"], {"statistic": lambda x: np.ptp(x) + x.mean()}),
    ("bootstrap", ["x"], {"block": 3, "order_by": "y", "by": None}),
    ("power", ["y"], {"shift": [0.5, 2], "n_per_arm": 20, "n_studies": 50, "by": None}),
]


class Contract:
    partitionings = (1, 7)

    def spread(self, df, partitions):
        """A pandas frame as one of the engine's, with its rows in order."""
        raise NotImplementedError

    def collect(self, result):
        """As a pandas frame."""
        raise NotImplementedError

    def raises(self, match):
        """Expects an error that a worker finds."""
        return pytest.raises(ResampleError, match=match)

    @pytest.mark.parametrize(("name", "arguments", "options"), CALLS)
    def test_the_result_is_the_pandas_one_for_any_partitioning(self, name, arguments, options):
        df, options = mixed_frame().to_pandas(), {"by": "g", "n_resamples": 200, "seed": 1} | options
        expected = getattr(df_resample, name)(df, *arguments, **options)
        for partitions in self.partitionings:
            result = getattr(self.spread(df, partitions).resample, name)(*arguments, **options)
            assert list(result.columns) == list(expected.columns)
            assert records(self.collect(result)) == records(expected)

    @pytest.mark.parametrize("name", ["permutation_test", "compare"])
    def test_labels_mean_the_same_in_every_partition_and_one_warning_arrives(self, name):
        arms = ["old", "old", "new", "new"] * 2 + ["new"] * 40
        df = pd.DataFrame({"g": np.repeat(range(12), 4), "arm": arms, "x": np.arange(48.0)})
        method, options = getattr(df_resample, name), {"arm": "arm", "by": "g", "control": "old"}
        with pytest.warns(ResampleWarning, match="10 of 12 groups") as caught:
            result = self.collect(method(self.spread(df, 6), "x", **options))
        assert [each.category for each in caught].count(ResampleWarning) == 1
        with pytest.warns(ResampleWarning):
            assert records(result) == records(method(df, "x", **options))

    def test_errors_arrive(self):
        df = pd.DataFrame({"g": np.repeat(range(12), 4), "x": np.arange(48.0)}).replace(13.0, np.inf)
        for method in "monte_carlo", "one_pass":
            with self.raises("infinity in group g=3"):
                self.collect(self.spread(df, 3).resample.bootstrap("x", by="g", method=method))
        with pytest.raises(ResampleError, match="no column"):
            self.spread(df, 3).resample.bootstrap("z")

    def test_partitions_share_the_draws_exactly(self):
        x = [2**i for i in range(7)]
        spread = self.spread(pd.DataFrame({"x": x, "arm": list("TCCTTCC")}), 5)
        options = {"method": "one_pass", "n_resamples": 50_000, "seed": 1, "distribution": True}
        subsets = self.collect(spread.resample.permutation_test("x", arm="arm", **options))
        assert_follows(subsets["value"], dict.fromkeys(map(sum, combinations(x, 3)), 1 / 35))
        draws = self.collect(spread.resample.bootstrap("x", statistic="sum", sample_size=3, **options))
        totals = Counter(map(sum, product(x, repeat=3)))
        assert_follows(draws["value"], {total: n / 7**3 for total, n in totals.items()})
