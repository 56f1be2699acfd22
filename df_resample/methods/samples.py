"""The resamples themselves, as PROC SURVEYSELECT writes them."""

from ..boot.drawn_samples import Samples
from ..core import options
from ..core.options import Seed
from ..core.request import Common, FrameT, documented
from ..engines.dispatch import execute
from ..inputs.hints import Columns
from ..inputs.resolve import any_form


@any_form
@documented
def samples(
    df: FrameT,
    *,
    by: Columns = None,
    order_by: Columns = None,
    n_resamples: int = 9999,
    sample_size: int | None = None,
    replace: bool = True,
    seed: Seed = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> FrameT:
    """Draw samples from each group, and return their rows, so that any model can be fitted to each.

    Returns a frame of the same kind with all the input's columns, then `Replicate` (from 1) and, with
    replacement, `NumberHits`: a row drawn three times appears once, with 3. It is sorted by key, then
    replicate, then input order.

    Example:
        >>> import pandas as pd
        >>> import df_resample
        >>> df = pd.DataFrame({"x": [3, 1, 4, 1, 5]})
        >>> drawn = df.resample.samples(n_resamples=3, seed=1)
        >>> list(drawn.columns)
        ['x', 'Replicate', 'NumberHits']
        >>> drawn.groupby("Replicate")["NumberHits"].sum().tolist()
        [5, 5, 5]

    Args:
        sample_size: Draws in each sample of each group; by default, the group's size.
        replace: Whether a sample may draw a row again.
    """
    common = Common.checked(
        df, by=by, order_by=order_by, n_resamples=n_resamples, seed=seed, threads=threads, progress=progress
    )
    size = None if sample_size is None else options.whole("sample_size", sample_size)
    return execute(Samples(common, size, options.flag("replace", replace)), df)
