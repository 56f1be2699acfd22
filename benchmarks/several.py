"""Several statistics from one set of resamples, against one."""

from functools import partial

import numpy as np

from .harness import best_time, grid, heading, row, show, sized, times
from .main_job import bootstrap

_LEVELS = [0.1, 0.25, 0.5, 0.75, 0.9]
_M = 2000


def _designs():
    """Each with its frame and its arguments."""
    rng = np.random.default_rng(1)
    for rows in 1_000_000, 100_000:
        df = grid(1, sized(rows))
        df = df.with_columns(s=rng.integers(5, size=len(df)), c=rng.integers(len(df) // 20, size=len(df)))
        yield f"{rows:,} rows", df, {}
        yield f"{rows:,} rows in 5 strata", df, {"strata": "s"}
        yield f"{rows:,} rows in clusters of about 20", df, {"cluster": "c"}
    yield "200 groups of 1,000", grid(sized(200), 1000), {}
    yield "2,000 groups of 50", grid(sized(2000), 50), {}


def _compare(title, one, several, designs):
    heading(f"{title}, m = {_M:,}", "Data", "One", "Several", "Ratio")
    for name, df, layout in designs:
        alone, together = (
            best_time(partial(bootstrap, df, _M, **layout, **chosen), budget=0.2) for chosen in (one, several)
        )
        row(name, show(alone), show(together), times(together / alone))


def run():
    designs = list(_designs())
    five = {"statistic": "quantile", "q": _LEVELS}
    _compare("Five quantiles against the median (target: 2× at most)", {"statistic": "median"}, five, designs)
    moments = {"statistic": ["mean", "std", "var"]}
    _compare("mean, std and var against std", {"statistic": "std"}, moments, designs[3:])
    mixed = {"statistic": ["mean", "quantile"], "q": [0.5, 0.9]}
    _compare("The mean and two quantiles against the mean", {}, mixed, designs[3:])
