"""Exact tails: by a Gray-code tour, or for a sum by whichever of three algorithms is cheapest."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import accumulate, pairwise

import numpy as np

from ...core.design import Design
from ...core.exhaustive import MOST_LISTED, Exhaustive, Tour, Weighted, spread_ranks
from ...kernels.jit import Floats, Ints
from ...kernels.layout import Batch, sizes_of
from ...kernels.segments import fold, owners
from ...runtime.limits import EXACT_NS, require_reach, require_time
from ...runtime.scheduler import LONGEST_NS, Runner, Source, pack, piece_sizes
from ..null import DesignNull
from ..statistics.sums import SumNull
from ..tails import Tails
from .convolved import Cell, Convolution
from .meeting_in_the_middle import Halves

_WORTH_PLANNING_NS = 5e5
_INSTEAD = 'Use method="monte_carlo" or "auto".'


def _radices(design: Design, unit: int) -> list[int]:
    """The number of subsets at each level of the unit's tour, outermost first."""
    parts = design.parts
    radices: list[int] = []
    for a, b in pairwise(parts.offsets[parts.bounds[unit] : parts.bounds[unit + 1] + 1].tolist()):
        counts = parts.counts[a:b].tolist()
        radices += map(math.comb, list(accumulate(counts[::-1]))[::-1], counts)
    return radices


def pieces(design: Design, units: Ints, source: Source) -> tuple[list[Batch], Floats]:
    """Batches that cover the units' tours, in order. A piece of a long tour is a range of one level's
    subsets, with every level inside it run through whole."""
    totals, steps = design.arrangements[0][units], piece_sizes(source.costs[units], source.widths[units])
    starts = {}
    for at in np.flatnonzero(totals > steps):
        inner = 1
        for radix in reversed(_radices(design, units[at])):
            if inner * radix > steps[at]:
                break
            inner *= radix
        starts[at] = np.add.outer(
            np.arange(0, totals[at], inner * radix), np.arange(0, inner * radix, steps[at] // inner * inner)
        ).ravel()
    number = np.ones(len(units), np.int64)
    number[list(starts)] = [len(each) for each in starts.values()]
    owner, first = np.repeat(np.arange(len(units)), number), np.zeros(number.sum(), np.int64)
    counts, tops = totals[owner], np.cumsum(number) - number
    for at, each in starts.items():
        first[tops[at] : tops[at] + len(each)] = each
        counts[tops[at] : tops[at] + len(each)] = np.diff(each, append=totals[at])
    return pack(units[owner], first, counts, source.costs[units[owner]], source.widths[units[owner]])


@dataclass(frozen=True)
class _Shortcut:
    """A unit's sum is `origin` plus the sum that `algorithm` counts."""

    algorithm: Convolution | Halves
    origin: int


def _shortcut(null: SumNull, unit: int, needs_law: bool) -> _Shortcut | None:
    design, cells = null.design, []
    span = slice(*design.bounds[unit : unit + 2])
    ends, draws = design.offsets[span.start : span.stop + 1], design.cells.draws[span]
    scores, local = null.scores[ends[0] : ends[-1]], ends - ends[0]
    sizes, least, most = sizes_of(ends), fold(np.minimum, scores, local), fold(np.maximum, scores, local)
    # Where treatment is the larger arm, choose the control rows, and count their distances from the top.
    flipped, n = 2 * draws > sizes, np.minimum(draws, sizes - draws)
    varies = np.flatnonzero((n > 0) & (most > least))
    # This bounds every sum of distances, and with `ROOM` it bounds the origin.
    if len(varies) > 100_000 or (n * (most - least).astype(float)).sum() >= 2.0**62:
        return None
    origin = np.where(flipped, null.totals[span] - n * most, n * least)
    cell_of = owners(local)
    distances = np.where(flipped[cell_of], most[cell_of] - scores, scores - least[cell_of])
    cells = [Cell(np.sort(distances[local[at] : local[at + 1]]), int(n[at])) for at in varies]
    best: Convolution | Halves = Convolution(cells)
    if cells and not needs_law and best.cost > 1e6 and design.arrangements[1][unit] < 22:
        best = min(best, Halves(cells), key=lambda algorithm: algorithm.cost)
    return _Shortcut(best, int(origin.sum()))


class Plan:
    """How each unit's exact distribution is to be had. Making it refuses whatever is out of reach."""

    def __init__(
        self, null: DesignNull, units: Ints, describe: Callable[[int], str], needs_law: bool = False
    ) -> None:
        self.null, self.source, self.shortcuts = null, null.toured(), {}
        logs = null.design.arrangements[1]
        costs = self.source.costs * 10.0 ** logs.clip(max=200)
        long = logs > math.log10(MOST_LISTED) if needs_law else costs > _WORTH_PLANNING_NS
        planned = 0.0
        for unit in units[long[units]].tolist():
            require_time(planned, "Even the first of these exact tests", _INSTEAD)
            found = _shortcut(null, unit, needs_law) if isinstance(null, SumNull) else None
            if found is not None and found.algorithm.cost < min(costs[unit], EXACT_NS):
                self.shortcuts[unit], costs[unit] = found, found.algorithm.cost
            else:
                require_reach(
                    logs[unit], self.source.costs[unit], "arrangements", lambda: describe(unit), _INSTEAD
                )
            planned += costs[unit]
        require_time(costs[units].sum(), "These exact tests", _INSTEAD)
        self.cost = costs[units].sum()
        self.toured = units[~np.isin(units, list(self.shortcuts))] if self.shortcuts else units

    def count(self, tails: Tails, runner: Runner) -> None:
        null = self.null
        runner.expect(self.cost)
        tails.add(self.source, null.cuts, pieces(null.design, self.toured, self.source), runner)

        def work(unit: int) -> None:
            found = self.shortcuts[unit]
            tails.counts[unit] = found.algorithm.tails(
                [cut - found.origin for cut in null.cuts[unit].tolist()], runner
            )
            tails.used[unit] = null.design.arrangements[0][unit]

        quick = [unit for unit, found in self.shortcuts.items() if found.algorithm.cost < LONGEST_NS / 10]
        runner.run(work, quick, [self.shortcuts[unit].algorithm.cost for unit in quick])
        for unit in sorted(set(self.shortcuts) - set(quick)):  # one at a time, for their memory
            work(unit)

    def law(self, unit: int, runner: Runner) -> Weighted:
        """The values, as reported, of a unit with too many arrangements to list, and their chances."""
        null = self.null

        def produce(batch: Batch) -> list[Weighted]:
            return [(null.report(self.source.draw(batch), batch.owners), np.ones(batch.size))]

        if unit in self.shortcuts:
            algorithm, origin = self.shortcuts[unit].algorithm, self.shortcuts[unit].origin
            assert isinstance(algorithm, Convolution)
            law = algorithm.law(runner)
            sums = np.flatnonzero(law)
            found = [(null.report(origin + algorithm.step * sums, np.full(len(sums), unit)), law[sums])]
            tour = Tour([None], 0, lambda _: found, len(sums), lambda: found)
        else:
            size = int(null.design.arrangements[0][unit])
            ranks = spread_ranks(size)
            probe = Batch(np.full(len(ranks), unit), ranks, np.arange(len(ranks) + 1))
            tour = Tour(
                *pieces(null.design, np.array([unit]), self.source), produce, size, lambda: produce(probe)
            )
        return Exhaustive(tour, runner).shown()[0]
