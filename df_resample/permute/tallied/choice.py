"""Which units are tested on their counts, and which are repeated into rows. Each decides for itself."""

from collections.abc import Iterator

import numpy as np

from ...core.frequencies import observations, repeated
from ...core.notes import Notes
from ...kernels.jit import Flags
from ...kernels.layout import runs_of
from ...runtime.scheduler import Runner
from ..procedure import Effort
from ..sampling.distinct import repeats_matter
from ..scoring.scores import BLURRED
from ..statistics.strata import LEFT_OUT
from ..tails import DISTINCT, MONTE_CARLO
from ..units import Block, Facts, Units
from .tally import Tally

_MOST_FEW = 1000  # observations; so few are always repeated
_ROWS_PER_VARIATE = 32  # with fewer observations for each variate of a replicate, rows are cheaper
_REPEATED_AT_ONCE = 1 << 22  # rows


def _suits_counts(tally: Tally, effort: Effort) -> Flags:
    """Counts give independent replicates only. A unit that cannot be tested needs no rows to say so."""
    exact, digits = tally.arrangements
    methods = effort.methods(lambda: exact, len(exact))
    as_if_independent = (methods == DISTINCT) & ~repeats_matter(digits, effort.resamples)
    is_cheaper = observations(tally.needed_rows) >= _ROWS_PER_VARIATE * tally.variates
    return (((methods == MONTE_CARLO) | as_if_independent) & is_cheaper & ~tally.needs_rows) | (exact == 1)


def _block(tally: Tally, units: Units, name: str, runner: Runner) -> Block:
    notes = Notes(len(units.keys))
    sizes = tally.sizes(notes)
    if name == "welch_t":
        notes.reject(sizes.n_psamp < 2, "Welch's t needs two values in each arm")
    with np.errstate(all="ignore"):  # unusable units divide by zero
        statistic = tally.statistic(name, runner)
    if statistic.remark is not None:
        statistic.remark(notes)
    notes.add(notes.usable & tally.left_out, LEFT_OUT)
    notes.caution(notes.usable & statistic.blurred, BLURRED)
    return Block(statistic.null, Facts(units.origins, sizes, statistic.estimate, notes))


def _as_rows(units: Units, at_once: bool) -> Iterator[Units]:
    """A few at a time, unless all are to be held anyway."""
    turn = np.cumsum(observations(units.rows), dtype=float) // (np.inf if at_once else _REPEATED_AT_ONCE)
    for which in np.split(np.arange(len(turn)), runs_of(turn)[1:-1]):
        some = units.take(which)
        yield some._replace(rows=repeated(some.rows))


def split(
    units: Units, kind: type[Tally], name: str, effort: Effort, runner: Runner
) -> Iterator[Block | Units]:
    """A block of the units that keep their counts, and the others with a row for each observation."""
    is_many = observations(units.rows) > _MOST_FEW
    if not is_many.any():
        yield from _as_rows(units, effort.by_rows)
        return
    if not is_many.all():
        yield from _as_rows(units.take(np.flatnonzero(~is_many)), effort.by_rows)
        units = units.take(np.flatnonzero(is_many))
    tally = kind(units.rows, units.keys)
    suited = _suits_counts(tally, effort)
    if not suited.all():
        rest = units._replace(rows=tally.needed_rows).take(np.flatnonzero(~suited))
        yield from _as_rows(rest, effort.by_rows)
        if not suited.any():
            return
        units = units.take(np.flatnonzero(suited))
        tally = kind(units.rows, units.keys)
    yield _block(tally, units, name, runner)
