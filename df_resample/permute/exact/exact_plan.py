"""Exact tails: by a Gray-code tour, or for a sum by whichever of three algorithms is cheapest."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...core.bins import Weighted
from ...core.exhaustive import MOST_LISTED, Exhaustive, Tour, spread_ranks
from ...kernels.jit import Ints
from ...kernels.layout import Batch, sizes_of
from ...kernels.segments import fold, owners
from ...runtime.costs import NS
from ...runtime.limits import EXACT_NS, require_reach, require_time
from ...runtime.scheduler import LONGEST_NS, Runner
from ..null import DesignNull
from ..statistics.sums import SumNull
from ..tails import Tails
from .convolved import Convolution
from .integer_sums import SUM_BOUND, Cell, Cuts
from .meeting_in_the_middle import Halves
from .tour_pieces import pieces

_MOST_CELLS = 100_000  # that vary, in a unit with a shortcut
_MOST_LOG_HALVED = 22  # arrangements, as a power of ten, for which meeting in the middle is priced
_MOST_LOG_PRICED = 200  # so that the cost of a tour stays finite
_QUICK_SHARE = 10  # a shortcut is run beside others if so many would fit in the longest task
_INSTEAD = 'Use method="monte_carlo" or "auto".'


@dataclass(frozen=True)
class _Shortcut:
    """A unit's sum is `origin` plus the sum that `algorithm` counts."""

    algorithm: Convolution | Halves
    origin: int


def _as_cells(null: SumNull, unit: int) -> tuple[list[Cell], int] | None:
    """The unit's cells that vary, and the origin of their sum. None if they are too many or too wide."""
    design = null.design
    first, end = design.bounds[unit : unit + 2]
    ends = design.offsets[first : end + 1]
    offsets = ends - ends[0]
    scores = null.scores[ends[0] : ends[-1]]
    sizes = sizes_of(ends)
    treated = design.cells.draws[first:end]
    least = fold(np.minimum, scores, offsets)
    most = fold(np.maximum, scores, offsets)

    # Where treatment is the larger arm, choose the control rows, and count their distances from the top.
    flipped = 2 * treated > sizes
    n = np.minimum(treated, sizes - treated)
    varies = np.flatnonzero((n > 0) & (most > least))
    reach = (n * (most - least).astype(float)).sum()  # bounds every sum of distances; with `ROOM`, the origin
    if len(varies) > _MOST_CELLS or reach >= SUM_BOUND:
        return None
    origins = np.where(flipped, null.totals[first:end] - n * most, n * least)
    cell_of = owners(offsets)
    distances = np.where(flipped[cell_of], most[cell_of] - scores, scores - least[cell_of])
    cells = [Cell(np.sort(distances[offsets[at] : offsets[at + 1]]), int(n[at])) for at in varies]
    return cells, int(origins.sum())


def _shortcut(null: SumNull, unit: int, needs_law: bool) -> _Shortcut | None:
    found = _as_cells(null, unit)
    if found is None:
        return None
    cells, origin = found
    convolution = Convolution(cells)
    _, log_sizes = null.design.arrangements
    halves_serve = bool(cells) and not needs_law and log_sizes[unit] < _MOST_LOG_HALVED
    if halves_serve and convolution.cost > NS.halves_worth_pricing:
        halves = Halves(cells)
        if halves.cost < convolution.cost:
            return _Shortcut(halves, origin)
    return _Shortcut(convolution, origin)


class Plan:
    """How each unit's exact distribution is to be had. Making it refuses whatever is out of reach."""

    def __init__(
        self, null: DesignNull, units: Ints, describe: Callable[[int], str], needs_law: bool = False
    ) -> None:
        self.null = null
        self.source = null.toured()
        self.shortcuts: dict[int, _Shortcut] = {}
        self._sizes, log_sizes = null.design.arrangements
        costs = self.source.costs * 10.0 ** log_sizes.clip(max=_MOST_LOG_PRICED)
        if needs_law:
            is_long = log_sizes > math.log10(MOST_LISTED)
        else:
            is_long = costs > NS.exact_worth_planning
        planned = 0.0
        for unit in units[is_long[units]].tolist():
            require_time(planned, "Even the first of these exact tests", _INSTEAD)
            found = _shortcut(null, unit, needs_law) if isinstance(null, SumNull) else None
            if found is not None and found.algorithm.cost < min(costs[unit], EXACT_NS):
                self.shortcuts[unit] = found
                costs[unit] = found.algorithm.cost
            else:
                each = self.source.costs[unit]
                require_reach(log_sizes[unit], each, "arrangements", lambda: describe(unit), _INSTEAD)
            planned += costs[unit]
        self.cost = costs[units].sum()
        require_time(self.cost, "These exact tests", _INSTEAD)
        self.toured = units[~np.isin(units, list(self.shortcuts))] if self.shortcuts else units

    def count(self, tails: Tails, runner: Runner) -> None:
        null = self.null
        runner.expect(self.cost)
        tails.add(self.source, null.cuts, pieces(null.design, self.toured, self.source), runner)

        def work(unit: int) -> None:
            shortcut = self.shortcuts[unit]
            cuts = Cuts(*(cut - shortcut.origin for cut in null.cuts[unit].tolist()))
            tails.counts[unit] = shortcut.algorithm.tails(cuts, runner)
            tails.used[unit] = self._sizes[unit]

        costs = {unit: shortcut.algorithm.cost for unit, shortcut in self.shortcuts.items()}
        quick = [unit for unit, cost in costs.items() if cost < LONGEST_NS / _QUICK_SHARE]
        runner.run(work, quick, [costs[unit] for unit in quick])
        for unit in sorted(set(costs) - set(quick)):  # one at a time, for their memory
            work(unit)

    def law(self, unit: int, runner: Runner) -> Weighted:
        """The values, as reported, of a unit with too many arrangements to list, and their chances."""
        tour = self._convolved_law(unit, runner) if unit in self.shortcuts else self._toured_law(unit)
        return Exhaustive(tour, runner).shown()[0]

    def _convolved_law(self, unit: int, runner: Runner) -> Tour:
        """As a tour of one piece."""
        shortcut = self.shortcuts[unit]
        assert isinstance(shortcut.algorithm, Convolution)
        law = shortcut.algorithm.law(runner)
        possible = np.flatnonzero(law)
        sums = shortcut.origin + shortcut.algorithm.step * possible
        whole = [(self.null.report(sums, np.full(len(sums), unit)), law[possible])]
        return Tour(tasks=[None], costs=0, produce=lambda _: whole, size=len(sums), probe=lambda: whole)

    def _toured_law(self, unit: int) -> Tour:
        size = int(self._sizes[unit])

        def produce(batch: Batch) -> list[Weighted]:
            return [(self.null.report(self.source.draw(batch), batch.owners), np.ones(batch.size))]

        def probe() -> list[Weighted]:
            ranks = spread_ranks(size)
            return produce(Batch(np.full(len(ranks), unit), ranks, np.arange(len(ranks) + 1)))

        batches, costs = pieces(self.null.design, np.array([unit]), self.source)
        return Tour(batches, costs, produce, size, probe)
