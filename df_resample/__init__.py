"""Fast grouped bootstraps and permutation tests for Polars and pandas.

Importing the package adds a `.resample` namespace to frames and Series. The public names are those in `__all__`.
"""

import pandas as _pd
import polars as _pl

from . import datasets, plot, sas
from . import namespace as _namespace
from .errors import ResampleError, ResampleWarning
from .methods.association_test import association_test
from .methods.bootstrap import bootstrap
from .methods.bootstrap_ols import bootstrap_ols
from .methods.compare import compare
from .methods.correlation_test import correlation_test
from .methods.hartigan_interval import hartigan_interval
from .methods.jackknife_after_bootstrap import jackknife_after_bootstrap
from .methods.k_sample_test import k_sample_test
from .methods.n_resamples_for import n_resamples_for
from .methods.paired_test import paired_test
from .methods.permutation_test import permutation_test
from .methods.power import power
from .methods.precompile import precompile
from .methods.samples import samples

__version__ = "0.2.0"
__all__ = [
    "ResampleError",
    "ResampleWarning",
    "association_test",
    "bootstrap",
    "bootstrap_ols",
    "compare",
    "correlation_test",
    "datasets",
    "hartigan_interval",
    "jackknife_after_bootstrap",
    "k_sample_test",
    "n_resamples_for",
    "paired_test",
    "permutation_test",
    "plot",
    "power",
    "precompile",
    "samples",
    "sas",
]

_namespace.offer(
    [
        bootstrap,
        bootstrap_ols,
        permutation_test,
        paired_test,
        k_sample_test,
        correlation_test,
        association_test,
        compare,
        power,
        hartigan_interval,
        jackknife_after_bootstrap,
        samples,
    ]
)
for _frame_type in (_pd.DataFrame, _pd.Series, _pl.DataFrame, _pl.LazyFrame, _pl.Series):
    _namespace.register(_frame_type)
