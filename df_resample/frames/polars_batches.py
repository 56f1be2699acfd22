"""A Polars LazyFrame as a stream of batches."""

import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl
import pyarrow as pa

from ..kernels.jit import Ints
from ..runtime.scheduler import is_lent_thread, on_calling_thread
from . import base
from .base import Name
from .polars_frame import PolarsFrame

_PROBES = 16
# The words of a plan that only scans, filters and computes within rows. Any other word may need Polars' pool.
_ROW_WISE = frozenset(
    re.split(
        r"\s+",
        """DF SCAN PROJECT COLUMNS SELECTION ESTIMATED ROWS SELECT FILTER FROM WITH_COLUMNS
        col alias cast strict_cast when then otherwise is_null is_not_null is_between fill_null abs log exp sqrt""",
    )
)


class PolarsBatch(PolarsFrame):
    """A scan hands over text as a constant or a dictionary, and taking the column out spells out every row.

    That costs more than resampling the batch. So where nearly all rows have one label, Polars is asked for
    the others, and the column stays as it is.
    """

    def __init__(self, df: pl.DataFrame) -> None:
        super().__init__(df)
        self._texts = {name for name, kind in df.schema.items() if kind == pl.String}

    def _take(self, name: Name, rows: Ints) -> pl.Series:
        if name not in self._texts or rows.min(initial=0) < 0:
            return super()._take(name, rows)
        return self.df[[str(name)]][rows].to_series().alias("")

    @on_calling_thread
    def key_source(self, name: Name) -> Any:
        if name not in self._texts or self.height < _PROBES:
            return super().key_source(name)
        column = self.df[[str(name)]]
        probes = Counter(column.row(at * self.height // _PROBES)[0] for at in range(_PROBES))
        [(usual, count)] = probes.most_common(1)
        if count < _PROBES - 1:
            return super().key_source(name)
        differs = pl.first().ne_missing(pl.lit(usual, pl.String))
        others = column.select(differs.arg_true()).to_series().to_numpy().astype(np.int64)
        if not len(others):
            return pa.nulls(self.height)
        ranks = 1 + self.ranks(name, others)
        codes = np.zeros(self.height, np.min_scalar_type(ranks.max()))
        codes[others] = ranks
        return codes


def can_stream_here(source: pl.LazyFrame) -> bool:
    """Whether a query may be streamed from this thread.

    The in-memory engine runs the branches of a query on Polars' pool. If they all wait there for a stream
    that needs the pool too, as a sort, a join or a group_by does, none ever ends.
    """
    if not is_lent_thread():
        return True
    plan = re.sub(r'"[^"]*"|(?<=SCAN )\[.*', "", source.explain())  # less its names, texts and paths
    steps, functions = re.findall(r"\b[A-Z_]{2,}\b", plan), re.findall(r"\b([a-z_]+)\(", plan)
    return _ROW_WISE.issuperset([*steps, *functions])


def batches_of(source: pl.LazyFrame) -> Iterator[PolarsBatch]:
    """Batches of the size that an eager frame is cut into, so that both give the same digits."""
    held, size = pl.DataFrame(schema=source.collect_schema()), base.BATCH_ROWS
    for part in source.collect_batches(chunk_size=size, engine="streaming"):
        held = pl.concat([held, part], rechunk=False) if len(held) else part
        while len(held) >= size:
            yield PolarsBatch(held.head(size))
            held = held.slice(size)
    yield PolarsBatch(held)
