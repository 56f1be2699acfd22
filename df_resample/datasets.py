"""Generated data to try the methods on."""

from typing import Any, Literal

import numpy as np
import pandas as pd
import polars as pl

from .core import options
from .kernels.jit import Array

__all__ = ["pricing"]


def pricing(
    rows_per_stratum: int = 10_000,
    *,
    geographies: int = 4,
    segments: int = 3,
    one_in: int | None = None,
    seed: options.Seed = 0,
    engine: Literal["polars", "pandas"] = "polars",
) -> Any:
    """The test data of Opdyke (2013): `geography`, `segment`, `cntrl_test` and `price`, sorted by stratum.

    `segment1` is uniform on (0, 1), and treatment adds 0.0175. `segment2` is Poisson with mean 1, or
    0.925 under treatment. `segment3` is standard normal in both arms, and there control is the smaller.

    Example:
        >>> import df_resample
        >>> df = df_resample.datasets.pricing(1000)
        >>> df.shape, df.columns
        ((12000, 4), ['geography', 'segment', 'cntrl_test', 'price'])

    Args:
        rows_per_stratum: Rows for each geography and segment.
        geographies: How many geographies.
        segments: How many of the three segments.
        one_in: One row in so many is in the smaller arm. By default that arm has about 1,000 rows, as in
            the paper, or a tenth of a stratum under 10,000 rows.
        seed: The same seed gives the same prices for either engine.
        engine: The kind of frame to return.
    """
    size = options.whole("rows_per_stratum", rows_per_stratum)
    places = [f"geog{i + 1}" for i in range(options.whole("geographies", geographies))]
    kinds = [f"segment{i + 1}" for i in range(options.whole("segments", segments, most=3))]
    every = (
        max(size // 1000, min(size, 10), 2) if one_in is None else options.whole("one_in", one_in, least=2)
    )
    engine = options.choice("engine", engine, ("polars", "pandas"))
    rng = np.random.default_rng(options.settle_seed(seed))

    shape, few = (len(places), len(kinds), size), slice(every - 1, None, every)
    price, treated = np.empty(shape), np.zeros(shape, np.uint8)
    treated[:, :, few] = 1
    price[:, 0] = rng.random(shape[::2])
    price[:, 0, few] += 0.0175
    if len(kinds) > 1:
        price[:, 1] = rng.poisson(1.0, shape[::2])
        price[:, 1, few] = rng.poisson(0.925, price[:, 1, few].shape)
    if len(kinds) > 2:
        price[:, 2] = rng.standard_normal(shape[::2])
        treated[:, 2] ^= 1

    def text(labels: list[str], codes: Array) -> Any:
        if engine == "polars":
            return pl.Series(labels).gather(codes.ravel())
        return pd.Series(labels).array.take(codes.ravel())

    place, kind, _ = np.indices(shape, np.uint32, sparse=True)
    columns = {
        "geography": text(places, np.broadcast_to(place, shape)),
        "segment": text(kinds, np.broadcast_to(kind, shape)),
        "cntrl_test": text(["C", "T"], treated),
        "price": price.ravel(),
    }
    return pl.DataFrame(columns) if engine == "polars" else pd.DataFrame(columns)
