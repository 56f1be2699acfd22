"""Reading a result for a plot, and the Axes to draw it on."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import polars as pl

from ..errors import MissingExtraError, ResampleValueError
from ..frames import wrap
from ..frames.arrow_tables import as_frame
from ..frames.base import Frame, Name
from ..inputs import from_arrow, from_dask, from_pandas, from_polars, from_spark
from ..kernels.jit import Floats, Ints

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def axes(ax: "Axes | None", height: float = 3.6) -> "Axes":
    if ax is not None:
        return ax
    try:
        from matplotlib import pyplot
    except ImportError:
        raise MissingExtraError("Plots need Matplotlib. Install the `plot` extra of df_resample.") from None
    ax = pyplot.subplots(figsize=(7, height), layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def opened(result: Any) -> Frame:
    """A result of any kind, computed if it is lazy."""
    if isinstance(result, pl.LazyFrame):
        return wrap(result.collect())
    if from_dask.accepts(result):
        return wrap(result.compute())
    if from_spark.accepts(result):
        return wrap(as_frame(result.toArrow()))
    if from_arrow.accepts(result) and not (from_polars.accepts(result) or from_pandas.accepts(result)):
        return wrap(as_frame(from_arrow.reader_of(result).read_all()))
    return wrap(result)


def read(frame: Frame, names: Sequence[Name], source: str) -> list[Floats]:
    if not set(names) <= set(frame.names) or not frame.height:
        raise ResampleValueError(f"This plot needs rows with {', '.join(map(str, names))}: pass {source}.")
    return [frame.numbers(name).values.astype(float) for name in names]


def label_columns(frame: Frame, *results: Name) -> list[Name]:
    """Those before the first of these: the keys, and the names of values, statistics and arms."""
    columns = list(frame.df.columns)
    return columns[: min(columns.index(name) for name in results if name in columns)]


def labels(frame: Frame, keys: Sequence[Name], rows: Ints) -> list[str]:
    """A pair of arms reads as "B vs A"."""
    words = {key: [str(label) for label in frame.labels(key, rows)] for key in keys}
    if "control" in words and "treatment" in words:
        pairs = zip(words["treatment"], words.pop("control"))
        words["treatment"] = [f"{treatment} vs {control}" for treatment, control in pairs]
    return [", ".join(column[at] for column in words.values()) for at in range(len(rows))]
