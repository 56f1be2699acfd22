"""The sum of the treated slots' scores: the statistic of OPDN (Opdyke 2013) and of every linear rank test."""

from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np

from ...core.design import Design
from ...core.samplers import NO_PRINTS
from ...kernels.exact.tour_updates import treated_sums
from ...kernels.exact.tours import Walk
from ...kernels.jit import Array, Flags, Floats, Ints, Words, readonly
from ...kernels.layout import Batch, Cells, offsets_of, sizes_of
from ...kernels.random.generator import derive
from ...kernels.segments import flagged_totals, fold, totals
from ...kernels.subsets.distinct import observed_prints
from ...runtime.costs import NS
from ...runtime.pieces import Source
from ...runtime.scheduler import Runner
from ..adjust.evidence import Standard
from ..null import WORD_BITS, DesignNull, InWords, Needs, real_cuts
from ..sampling.together import SharedSubsets
from .pair_flips import PairFlips, pair_cells

_NO_REPLICATE = np.uint64(2**64 - 1)  # a word of a unit's stream that no replicate starts from
_FRACTION_ERROR = 1e-15  # the last places that dividing and adding one cell's fraction may change
_FINISH_ERROR = 4e-15  # of a function of exact sums: the last places that its few operations may change


def divide_products(a: Ints, b: Ints, sizes: Ints) -> tuple[Ints, Ints]:
    """`divmod(a * b, sizes)`. Large factors are split by the size, which leaves a product below its square."""
    if int(np.abs(a).max(initial=0)) * int(np.abs(b).max(initial=0)) < 2**63:
        return np.divmod(a * b, sizes)
    a_quotient, a_rest = np.divmod(a, sizes)
    b_quotient, b_rest = np.divmod(b, sizes)
    may_overflow = sizes.max(initial=0) >= 2**31
    product = a_rest.astype(object if may_overflow else np.int64) * b_rest
    carried = (product // sizes).astype(np.int64)
    return a_quotient * b + a_rest * b_quotient + carried, (product % sizes).astype(np.int64)


class Expectation(NamedTuple):
    """Each unit's exact null mean of a sum: `whole + part`, with `part` in [0, 1)."""

    whole: Ints
    part: Floats

    @classmethod
    def of(cls, totals: Ints, draws: Ints, sizes: Ints, bounds: Ints) -> Self:
        """The sum over cells of total * draws / size.

        That sum and both factors must lie within 2**61, and the factors may have either sign.
        """
        sizes = sizes.clip(1)
        quotients, rests = divide_products(totals, draws, sizes)
        fractions = rests / sizes
        whole = fold(np.add, quotients, bounds)
        part = fold(np.add, fractions, bounds)

        # Only a multiple of a half can put a reflected sum on a tie, so those are made exact.
        nearest_half = np.rint(2 * part) / 2
        error = _FRACTION_ERROR * sizes_of(bounds) * (1 + part)
        part = np.where(np.abs(part - nearest_half) <= error, nearest_half, part)
        carry = np.floor(part)
        return cls(whole + carry.astype(np.int64), part - carry)

    def excess(self, sums: Ints, units: Ints) -> Floats:
        return (sums - self.whole[units]) - self.part[units]


def sum_cuts(observed: Ints, mean: Expectation, slack: Ints) -> Ints:
    """The tails of an integer sum. The outer ones start at the sum and at its reflection in the mean.

    The sum and the mean lie within `ROOM` and the slack within twice that, so no cut passes 5 * `ROOM`.
    """
    reflected = 2 * mean.whole - observed
    below = np.minimum(observed, reflected + np.floor(2 * mean.part).astype(np.int64))
    above = np.maximum(observed, reflected + np.ceil(2 * mean.part).astype(np.int64))
    return np.column_stack([observed + slack, observed - slack, below + slack, above - slack])


class Sums(NamedTuple):
    """What one pass over the slots' scores finds."""

    totals: Ints  # of each cell
    observed: Ints  # of each unit's treated slots
    mean: Expectation

    @classmethod
    def of(cls, design: Design, scores: Ints, runner: Runner) -> Self:
        scores = readonly(scores)

        def work(ends: Ints, _: slice) -> Ints:
            return flagged_totals(scores, design.labels, ends)

        of_all, of_treated = runner.segments(work, design.offsets, NS.scan_row).T
        totals = of_all.copy()
        mean = Expectation.of(totals, design.cells.draws, sizes_of(design.offsets), design.bounds)
        return cls(totals, design.by_unit(of_treated), mean)


class Scale(NamedTuple):
    """Per unit: a user is shown `origin + step * (sum - observed sum)`."""

    origin: Floats
    step: Floats


def _subsets(
    cells: Cells, scores: Ints, labels: Array, of_cells: Ints, needs: Needs, runner: Runner
) -> Source:
    """Sums over a uniform subset of each cell. `of_cells` has the cells' total scores."""
    printed = False if needs.printed is None else np.repeat(needs.printed, sizes_of(cells.bounds))
    sums = SharedSubsets(scores, of_cells, cells, needs.count, runner, by_rows=needs.by_rows, printed=printed)

    def own_prints() -> Words:
        return observed_prints(readonly(labels), sums.cells, np.asarray(needs.printed))

    return Source(sums, sums.costs, np.ones(len(cells.keys), np.int64), own_prints, sums.draw_ahead)


class SumNull(DesignNull):
    """The sum of the treated slots' scores."""

    def __init__(
        self,
        design: Design,
        scores: Ints,
        slack: Ints,
        runner: Runner,
        scale: Scale | None = None,
        sums: Sums | None = None,
    ) -> None:
        """`sums` spares a pass over the scores, for a caller that made the scale from them."""
        sums = sums or Sums.of(design, scores, runner)
        self.design = design
        self.scores = readonly(scores)
        self._runner = runner
        self.totals = sums.totals
        self.observed = sums.observed
        self.mean = sums.mean
        self.slack = slack
        self.cuts = sum_cuts(self.observed, self.mean, slack)
        self._scale = scale or Scale(origin=np.zeros(design.count), step=np.ones(design.count))

    def sampled(self, needs: Needs, runner: Runner) -> Source:
        """Pairs are flipped, and a subset is drawn from each other cell."""
        design = self.design
        is_pair = pair_cells(design)
        if not is_pair.any():
            return _subsets(design.cells, self.scores, design.labels, self.totals, needs, runner)
        pairs = PairFlips.of(design, self.scores, is_pair)
        rest = None if is_pair.all() else self._beside_pairs(~is_pair, needs, runner)

        def draw(batch: Batch, prints: Words = NO_PRINTS) -> Ints:
            sums = pairs.sums(batch, prints)
            return sums if rest is None else sums + rest.draw(batch, prints)

        costs = pairs.costs(needs.count)
        if rest is not None:
            return rest._replace(draw=draw, costs=costs + rest.costs)
        widths = np.ones(self.count, np.int64)
        return Source(
            draw, costs.clip(NS.sign_flip_replicate), widths, lambda: np.zeros(self.count, np.uint64)
        )

    def _beside_pairs(self, kept: Flags, needs: Needs, runner: Runner) -> Source:
        """The sum over these cells. Where pairs take a unit's random stream, they get another."""
        design = self.design
        sizes = sizes_of(design.offsets)
        bounds = offsets_of(totals(kept, design.bounds))
        has_pairs = sizes_of(bounds) < sizes_of(design.bounds)
        keys = np.where(has_pairs, derive(design.keys, np.full(self.count, _NO_REPLICATE)), design.keys)
        cells = Cells(
            bounds, offsets_of(sizes[kept]), design.cells.draws[kept], design.cells.kinds[kept], keys
        )
        slots = np.repeat(kept, sizes)
        return _subsets(cells, self.scores[slots], design.labels[slots], self.totals[kept], needs, runner)

    def as_words(self) -> InWords:
        """A unit with several strata is said to be too long for a word."""
        design = self.design
        return InWords(
            scores=self.scores,
            labels=design.labels,
            starts=design.unit_offsets,
            sizes=np.where(sizes_of(design.bounds) == 1, design.slot_counts, WORD_BITS + 1),
            chosen=design.by_unit(design.cells.draws),
            bases=np.zeros(design.count, np.int64),
            keys=design.keys,
        )

    def standard(self) -> Standard:
        """The exact null mean and deviation: in each cell, n scores are drawn without replacement."""
        design = self.design
        n = design.cells.draws
        size = sizes_of(design.offsets)
        means = self.totals / size.clip(1)

        def about_means(ends: Ints, some: slice) -> Floats:
            distances = np.repeat(means[some], sizes_of(ends))
            distances -= self.scores[ends[0] : ends[-1]]
            return fold(np.add, np.square(distances, out=distances), ends - ends[0])

        squares = self._runner.segments(about_means, design.offsets, NS.square_about_mean_row)
        variances = squares * n * (size - n) / (size * (size - 1.0)).clip(1)
        return Standard.of_sum(self.mean, np.sqrt(design.by_unit(variances)))

    def along(self, walk: Walk, batch: Batch) -> Ints:
        return treated_sums(walk, self.design.unit_offsets, batch, self.scores)

    def reported(self, values: Array, units: Ints) -> Floats:
        return self._scale.origin[units] + self._scale.step[units] * (values - self.observed[units])


class SumsNull(DesignNull):
    """A function of several sums over the treated slots, centred on 0."""

    def __init__(
        self,
        parts: list[SumNull],
        finish: Callable[[list[Ints], Ints], Floats],
        standard: Callable[[], Standard],
        noise: Callable[[Floats], Floats],
        step: Floats,
    ) -> None:
        """`noise` says, from the observed values, how far rounding in the data may move them.

        A user is shown `step` times the statistic.
        """
        self.design = parts[0].design
        self.parts = parts
        self._finish = finish
        self._standard = standard
        self._step = step
        self.observed = self.finish([part.observed for part in parts], np.arange(self.design.count))
        self.slack = noise(self.observed) + _FINISH_ERROR * np.abs(self.observed)
        self.slack[~np.isfinite(self.slack)] = 0
        self.cuts = real_cuts(self.observed, self.slack)

    def finish(self, sums: list[Ints], units: Ints) -> Floats:
        with np.errstate(all="ignore"):
            return self._finish(sums, units)

    def sampled(self, needs: Needs, runner: Runner) -> Source:
        """One key and one sampler give every sum the same subsets."""
        joined = Needs(needs.count, by_rows=True, printed=needs.printed)
        first, *rest = (part.sampled(joined, runner) for part in self.parts)

        def draw(batch: Batch, prints: Words = NO_PRINTS) -> Floats:
            sums = [first.draw(batch, prints), *(other.draw(batch) for other in rest)]
            return self.finish(sums, batch.owners)

        def ahead(units: Ints, start: int, count: int) -> Floats:
            return np.sum([part.costs - part.expect(units, start, count) for part in (first, *rest)], axis=0)

        costs = NS.finish_sums + first.costs * len(self.parts)
        return Source(draw, costs, first.widths * len(self.parts), first.observed_prints, ahead)

    def along(self, walk: Walk, batch: Batch) -> Floats:
        return self.finish([part.along(walk, batch) for part in self.parts], batch.owners)

    def standard(self) -> Standard:
        with np.errstate(all="ignore"):  # unusable units divide by zero
            return self._standard()

    def tour_prices(self) -> tuple[Floats, Ints]:
        return np.full(self.design.count, NS.tour_value_of_sums), np.full(self.design.count, 8)

    def reported(self, values: Array, units: Ints) -> Floats:
        return values * self._step[units]
