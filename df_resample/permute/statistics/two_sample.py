"""Statistics of treatment against control. Under strata, each is made of comparisons within them."""

from collections.abc import Callable

from ..scoring import ranks
from .median_and_ks import kolmogorov_smirnov, median_difference
from .score_sums import sum_of_ranks, sum_of_values
from .statistic import Data, Statistic
from .two_columns.logrank import logrank
from .two_columns.ratio import ratio
from .welch_t import welch_t

STATISTICS: dict[str, Callable[[Data], Statistic]] = {
    "sum": sum_of_values,
    "mean": lambda data: sum_of_values(data, as_mean=True),
    "welch_t": welch_t,
    "wilcoxon": sum_of_ranks(ranks.wilcoxon),
    "savage": sum_of_ranks(ranks.savage),
    "normal_scores": sum_of_ranks(ranks.van_der_waerden),
    "ansari": sum_of_ranks(ranks.ansari),
    "median": median_difference,
    "ks": kolmogorov_smirnov,
    "ratio": ratio,
    "logrank": logrank,
}
