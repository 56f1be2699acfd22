"""Columns as flat arrays with offsets, checked and cleared of missing values."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Self

import numpy as np

from ..errors import ResampleValueError
from ..kernels.jit import Array, Flags, Ints, readonly
from ..kernels.layout import offsets_of, sizes_of
from ..kernels.segments import all_finite, owners, ranges, totals
from ..kernels.statistics.decimals import widen_as_typed
from ..runtime.costs import NS
from ..runtime.scheduler import Runner
from .base import Derived, Name
from .groups import Groups

_STRIDE = 1 << 20
_LONG_UNIT = 1 << 13  # rows, on average, for units to be sorted one by one


def _stable_order(offsets: Ints, keys: Sequence[Array]) -> Ints | slice:
    """The order that sorts each unit by these keys. Small whole numbers are joined into one key, which is quicker."""
    size = int(offsets[-1])
    code = owners(offsets)
    span = len(offsets) - 1
    for key in keys:
        is_code = size > 0 and key.dtype.kind in "biu" and key.dtype != np.uint64 and key.min() >= 0
        width = int(key.max()) + 1 if is_code else 0
        span *= width
        if not 0 < span << size.bit_length() < 1 << 63:
            return np.lexsort((*keys[::-1], owners(offsets)))
        code *= width
        code += key
    if (code[1:] >= code[:-1]).all():
        return slice(None)
    if span <= 1 << 16:  # NumPy sorts these by counting
        return np.argsort(code.astype(np.uint8 if span <= 1 << 8 else np.uint16), kind="stable")
    # With its place in the low bits no row ties, so the vectorised sort will do.
    code <<= size.bit_length()
    code |= np.arange(size)
    code.sort()
    return code & (1 << size.bit_length()) - 1


def _sorted_one_by_one(
    offsets: Ints, columns: Mapping[str, Array], keys: Sequence[Array]
) -> dict[str, Array]:
    """Long units, each within the cache. The value columns of a group have the same keys, and share one order."""
    orders: list[Ints | slice] = []
    latest: dict[int, tuple[list[Array], Ints | slice]] = {}  # by the unit's size
    spans = list(pairwise(offsets.tolist()))
    for start, stop in spans:
        size, own = stop - start, [key[start:stop] for key in keys]
        if size not in latest or not all(map(np.array_equal, own, latest[size][0])):
            latest[size] = own, _stable_order(np.array([0, size]), own)
        orders.append(latest[size][1])
    if all(isinstance(order, slice) for order in orders):
        return {role: readonly(column) for role, column in columns.items()}
    found = {role: np.empty(offsets[-1], column.dtype) for role, column in columns.items()}
    for role, column in columns.items():
        for (start, stop), order in zip(spans, orders):
            found[role][start:stop] = column[start:stop][order]
    return {role: readonly(column) for role, column in found.items()}


class _Role:
    """The column that has the role of this attribute's name."""

    def __set_name__(self, _owner: type, name: str) -> None:
        self._role = name

    def __get__(self, rows: "Rows", _owner: type) -> Array:
        return rows.columns[self._role]


class _Has:
    def __init__(self, role: str) -> None:
        self._role = role

    def __get__(self, rows: "Rows", _owner: type) -> bool:
        return self._role in rows.columns


@dataclass(frozen=True)
class Rows:
    """Equally long arrays, by role, cut into units.

    The fixed roles are attributes. Further columns of numbers are `y1`, `y2` and so on, and one whose floats
    lost digits has its exact values in a role like `x_exact`.
    """

    offsets: Ints
    columns: Mapping[str, Array]

    x = _Role()  # the value
    y = _Role()  # the other column
    arm = _Role()
    stratum = _Role()
    cluster = _Role()
    weight = _Role()  # that gives both arms the strata's sizes
    absent = _Role()  # flags a row that only holds the place of a missing value
    frequency = _Role()  # the observations that a row stands for
    row = _Role()  # its position in the input
    has_arms = _Has("arm")
    has_strata = _Has("stratum")
    has_clusters = _Has("cluster")
    has_weights = _Has("weight")
    has_frequencies = _Has("frequency")
    has_absent = _Has("absent")

    def __getitem__(self, role: str) -> Array:
        return self.columns[role]

    def __contains__(self, role: str) -> bool:
        return role in self.columns

    @property
    def sizes(self) -> Ints:
        return sizes_of(self.offsets)

    def having(self, **columns: Array) -> Self:
        return replace(self, columns={**self.columns, **{role: readonly(a) for role, a in columns.items()}})

    def _pick(self, offsets: Ints, which: Array | slice) -> Self:
        return type(self)(offsets, {role: readonly(column[which]) for role, column in self.columns.items()})

    def where(self, keep: Flags) -> Self:
        return self._pick(offsets_of(totals(keep, self.offsets)), keep)

    def sorted_by(self, *keys: Array) -> Self:
        """Each unit's rows in the order of these keys, the first foremost; ties keep their order."""
        if 1 < len(self.sizes) <= self.offsets[-1] // _LONG_UNIT:
            return type(self)(self.offsets, _sorted_one_by_one(self.offsets, self.columns, keys))
        return self._pick(self.offsets, _stable_order(self.offsets, keys))

    def in_canonical_order(self) -> Self:
        """Each unit's rows sorted by all their values, so that the order they came in leaves no trace."""
        roles = sorted(role for role, column in self.columns.items() if column.dtype != object)
        return self.sorted_by(*(self[role] for role in sorted(roles, key=lambda role: role == "row")))

    def units(self, which: Ints) -> Self:
        sizes = self.sizes[which]
        return self._pick(offsets_of(sizes), ranges(self.offsets[which], sizes))

    @classmethod
    def stack(cls, parts: Sequence["Rows"]) -> "Rows":
        """The units of all the parts, one part after another."""
        if len(parts) == 1:
            return parts[0]
        columns = {
            role: readonly(
                np.concatenate(
                    [part[role if role in part else role.removesuffix("_exact")] for part in parts]
                )
            )
            for role in {role for part in parts for role in part.columns}
        }
        return cls(
            offsets_of(np.concatenate([part.offsets[1:] - part.offsets[:-1] for part in parts])), columns
        )


@dataclass(frozen=True)
class Values:
    """A column of numbers in group order."""

    name: Name
    columns: dict[str, Array]  # the floats under their role, and the exact values if there are any
    missing: Flags | None
    infinite: Flags | None
    rounded: bool  # some values have more digits than their floats


def read_values(groups: Groups, name: Name, role: str, runner: Runner, as_typed: bool = False) -> Values:
    """With `as_typed`, keep what is needed to add the values as decimals."""
    if isinstance(name, Derived):
        values, exact = name.values, None
    else:
        values, exact = runner.call(lambda: groups.frame.numbers(name), NS.fetch_row * groups.frame.height)
    edges = np.array([*range(0, len(values), _STRIDE), len(values)])
    if as_typed and values.dtype == np.float32:
        stored = readonly(values)
        values = runner.segments(
            lambda ends, _: widen_as_typed(stored[ends[0] : ends[-1]]), edges, NS.widen_row
        )
    x = groups.arrange(values.astype(float, copy=False))
    columns = {role: x}
    if as_typed and exact is not None:
        columns[f"{role}_exact"] = groups.arrange(exact)
    if (
        all_finite(x)
        if len(edges) <= 2
        else all(runner.spans(lambda a, b: all_finite(x[edges[a] : edges[b]]), NS.scan_row * sizes_of(edges)))
    ):
        return Values(name, columns, None, None, exact is not None)
    return Values(name, columns, np.isnan(x), np.isinf(x), exact is not None)


def require_finite(groups: Groups, values: Values, wanted: Flags | None) -> None:
    if values.infinite is None:
        return
    infinite = values.infinite if wanted is None else values.infinite & wanted
    if infinite.any():
        raise ResampleValueError(
            f"Column {values.name!r} holds infinity in {first_group(groups, infinite)}. "
            "Filter those rows out, or replace infinity with a missing value."
        )


def first_group(groups: Groups, flags: Flags) -> str:
    return groups.describe(int(np.searchsorted(groups.offsets, flags.argmax(), "right")) - 1)


def missing_rows(groups: Groups, gaps: Mapping[Name, Flags | None], nan_policy: str) -> Flags | None:
    """The rows that miss a value in any of these columns, or None if there are none."""
    union = None
    for name, missing in gaps.items():
        if missing is None or not missing.any():
            continue
        if nan_policy == "raise":
            raise ResampleValueError(
                f"Column {name!r} has a missing value in {first_group(groups, missing)}, and "
                'nan_policy is "raise". Fill or drop such rows, or pass nan_policy="omit".'
            )
        union = missing if union is None else union | missing
    return union
