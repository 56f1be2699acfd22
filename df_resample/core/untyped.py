"""Untyped tables."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from ..kernels.jit import Array

Table: TypeAlias = dict[str, Array]


def join(tables: Sequence[Table]) -> Table:
    """The rows of all the tables, by `group` and then by `column`; otherwise they keep their order."""
    if len(tables) == 1 and not tables[0]["column"].any():
        return tables[0]
    table = {name: np.concatenate([each[name] for each in tables]) for name in tables[0]}
    order = np.lexsort((table["column"], table["group"]))
    return {name: column[order] for name, column in table.items()}
