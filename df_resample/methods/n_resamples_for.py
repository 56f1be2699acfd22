"""How many resamples a test needs."""

import math

from ..core import options
from ..errors import ResampleValueError


def n_resamples_for(alpha: float = 0.05, cv: float | None = None, *, se: float | None = None) -> int:
    """The fewest resamples that estimate a p-value near `alpha` with less than a given error (Opdyke 2003).

    Example:
        >>> import df_resample
        >>> df_resample.n_resamples_for(alpha=0.05, cv=0.10)
        1901

    Args:
        alpha: The p-value at which precision matters most.
        cv: The standard error as a fraction of `alpha`; 0.10 if neither it nor `se` is given.
        se: The standard error itself, in place of `cv`.
    """
    if cv is not None and se is not None:
        raise ResampleValueError("cv= and se= are two ways to state one error. Pass one.")
    p = options.proportion("alpha", alpha)
    error = (
        p * options.proportion("cv", 0.1 if cv is None else cv)
        if se is None
        else options.proportion("se", se)
    )
    return math.floor(p * (1 - p) / error**2) + 1
