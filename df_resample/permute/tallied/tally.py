"""What every test of counts has: the distinct values of its units, and a null that is drawn on them."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...core.design import run_starts
from ...core.notes import Notes
from ...frames.rows import Rows
from ...kernels.jit import Flags, Floats, Ints, Words
from ...kernels.layout import Batch
from ...kernels.segments import fold
from ...runtime.costs import NS
from ...runtime.pieces import Source
from ...runtime.scheduler import Runner
from ..adjust.evidence import Standard
from ..null import Needs, Null, real_cuts
from ..scoring.ranks import comparable
from ..statistics.statistic import Statistic
from ..units import Sizes

_TERM_ERROR = 2.0**-52  # of the terms of a sum of floats: how far adding one more may move it
_OPERATIONS = 8  # that round a term before it is added


def sum_error(terms: Ints) -> Floats:
    """How far rounding may move two sums of so many floats apart, as a share of their absolute terms."""
    return _TERM_ERROR * (terms + _OPERATIONS).astype(float)


def edges_of(starts: Flags) -> Ints:
    """The offsets of the runs that start at these flags."""
    return np.append(np.flatnonzero(starts), len(starts))


def with_places(rows: Rows, *roles: str) -> Rows:
    """With a column like `x_place` for each of these, whose floats tie only where the values do."""
    places = {f"{role}_place": comparable(rows[role], rows.columns.get(f"{role}_exact")) for role in roles}
    return rows.having(**places)


def merged(rows: Rows, *roles: str) -> Rows:
    """A row for each combination of these columns in each unit, in their order, with its counts added up."""
    rows = rows.sorted_by(*(rows[role] for role in roles))
    starts = run_starts(rows.offsets, *(rows[role] for role in roles))
    edges = edges_of(starts)
    counts = {role: fold(np.add, rows[role], edges) for role in ("frequency", "treated") if role in rows}
    return rows.where(starts).having(**counts)


class Tally(ABC):
    """Units whose rows have frequencies, and are not empty."""

    variates: Ints  # that a replicate of each unit draws
    arrangements: tuple[Ints, Floats]  # as for a `Null`

    def __init__(self, rows: Rows, keys: Words) -> None:
        self.keys = keys
        self.needed_rows = rows  # to repeat, for the same result
        self.left_out = np.zeros(len(keys), bool)  # the units that lost a stratum
        self.needs_rows = np.zeros(len(keys), bool)  # the units whose values counts cannot serve

    @staticmethod
    @abstractmethod
    def serves(name: str) -> bool:
        """Whether it has this statistic."""

    @abstractmethod
    def sizes(self, notes: Notes) -> Sizes:
        """Also rejects the units that cannot be tested."""

    @abstractmethod
    def statistic(self, name: str, runner: Runner) -> Statistic: ...


class Replicates(NamedTuple):
    """Of a statistic whose null centre is 0."""

    draw: Callable[[Batch], Floats]
    observed: Floats
    slack: Floats


class TalliedNull(Null):
    """It has so many arrangements that they are neither toured nor told apart."""

    def __init__(
        self,
        tally: Tally,
        replicates: Replicates,
        shown: Callable[[Floats, Ints], Floats] | None = None,
        standard: Standard | None = None,
        one_sided: bool = False,
    ) -> None:
        self.tally = tally
        self._draw = replicates.draw
        self._shown = shown
        self._standard = standard or Standard.unknown(len(tally.keys))
        self.observed = replicates.observed
        self.slack = np.nan_to_num(replicates.slack, posinf=0)
        self.cuts = real_cuts(self.observed, self.slack)
        self.one_sided = one_sided

    @property
    def arrangements(self) -> tuple[Ints, Floats]:
        return self.tally.arrangements

    def sampled(self, needs: Needs, runner: Runner) -> Source:
        assert needs.printed is None
        variates = self.tally.variates
        return Source(self._draw, NS.finish_sums + NS.hypergeometric * variates, 2 + 3 * variates)

    def standard(self) -> Standard:
        return self._standard

    def reported(self, values: Floats, units: Ints) -> Floats:
        with np.errstate(all="ignore"):
            return values if self._shown is None else self._shown(values, units)
