"""The sum of the treated slots' scores: the statistic of OPDN (Opdyke 2013) and of every linear rank test."""

from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np

from ...core.design import Design
from ...core.samplers import NO_PRINTS, SubsetSums
from ...kernels.exact.tour_updates import treated_sums
from ...kernels.exact.tours import Walk
from ...kernels.jit import Array, Floats, Ints, Words, readonly
from ...kernels.layout import Batch, sizes_of
from ...kernels.segments import flagged_totals, fold
from ...kernels.subsets.distinct import observed_prints
from ...runtime.scheduler import Runner, Source
from ..adjust.evidence import Standard
from ..null import DesignNull, InWords, Needs, real_cuts


class Expectation(NamedTuple):
    """Each unit's exact null mean of a sum: `whole + part`, with `part` in [0, 1)."""

    whole: Ints
    part: Floats

    @classmethod
    def of(cls, totals: Ints, draws: Ints, sizes: Ints, bounds: Ints) -> Self:
        """The sum over cells of total * draws / size.

        That sum and both factors must lie within 2**61, and the factors may have either sign. Each is split
        by the size, so that the one product left to divide is below the size's square.
        """
        sizes = sizes.clip(1)
        total_quotient, total_rest = np.divmod(totals, sizes)
        draws_quotient, draws_rest = np.divmod(draws, sizes)
        product = total_rest.astype(object if sizes.max(initial=0) >= 2**31 else np.int64) * draws_rest
        carried, rest = (product // sizes).astype(np.int64), product % sizes
        whole = fold(np.add, total_quotient * draws + total_rest * draws_quotient + carried, bounds)
        part = fold(np.add, (rest / sizes).astype(float), bounds)
        halves = np.rint(2 * part) / 2  # only a multiple of a half can put a reflected sum on a tie
        part = np.where(np.abs(part - halves) <= 1e-15 * sizes_of(bounds) * (1 + part), halves, part)
        return cls(whole + np.floor(part).astype(np.int64), part - np.floor(part))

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


class SumNull(DesignNull):
    """A user is shown `origin + step * (sum - observed sum)`."""

    def __init__(self, design: Design, scores: Ints, slack: Ints, runner: Runner) -> None:
        self.design, self.scores, self.slack = design, readonly(scores), slack
        both = runner.segments(
            lambda ends, _: flagged_totals(self.scores, design.labels, ends), design.offsets, 0.5
        )
        self.totals, self.observed = both[:, 0].copy(), design.by_unit(both[:, 1])
        self.mean = Expectation.of(self.totals, design.cells.draws, sizes_of(design.offsets), design.bounds)
        self.cuts = sum_cuts(self.observed, self.mean, slack)
        self.origin, self.step = np.zeros(design.count), np.ones(design.count)

    def sampler(self, needs: Needs, runner: Runner) -> SubsetSums:
        printed = False if needs.printed is None else np.repeat(needs.printed, sizes_of(self.design.bounds))
        return SubsetSums(
            self.scores,
            self.totals,
            self.design.cells,
            needs.count,
            runner,
            by_rows=needs.by_rows,
            printed=printed,
        )

    def sampled(self, needs: Needs, runner: Runner) -> Source:
        sums = self.sampler(needs, runner)
        design, wanted = self.design, needs.printed
        widths = np.ones(self.count, np.int64)
        return Source(
            sums, sums.costs, widths, lambda: observed_prints(design.labels, sums.cells, np.asarray(wanted))
        )

    def as_words(self) -> InWords:
        design = self.design
        sizes = np.where(sizes_of(design.bounds) == 1, design.slot_counts, 65)
        chosen = design.by_unit(design.cells.draws)
        return InWords(self.scores, design.labels, design.unit_offsets, sizes, chosen, 0 * sizes, design.keys)

    def standard(self) -> Standard:
        """The exact null mean and deviation."""
        design, sizes, n = self.design, sizes_of(self.design.offsets), self.design.cells.draws
        squares = fold(
            np.add, (self.scores - np.repeat(self.totals / sizes.clip(1), sizes)) ** 2, design.offsets
        )
        variance = design.by_unit(squares * n * (sizes - n) / (sizes * (sizes - 1.0)).clip(1))
        return Standard.of_sum(self.mean, np.sqrt(variance))

    def along(self, walk: Walk, batch: Batch) -> Ints:
        return treated_sums(walk, self.design.unit_offsets, batch, self.scores)

    def reported(self, values: Array, units: Ints) -> Floats:
        return self.origin[units] + self.step[units] * (values - self.observed[units])


class SumsNull(DesignNull):
    """A function of several sums over the treated slots, centred on 0."""

    def __init__(
        self,
        parts: list[SumNull],
        finish: Callable[[list[Ints], Ints], Floats],
        standard: Callable[[], Standard],
    ) -> None:
        self.design, self.parts, self._finish, self._standard = parts[0].design, parts, finish, standard
        self.observed = self.finish([part.observed for part in parts], np.arange(self.design.count))
        self.step = np.ones(self.design.count)

    def finish(self, sums: list[Ints], units: Ints) -> Floats:
        with np.errstate(all="ignore"):
            return self._finish(sums, units)

    def settle(self, noise: Floats) -> None:
        """Say how far rounding in the data may move the statistic."""
        self.slack = noise + 4e-15 * np.abs(self.observed)
        self.slack[~np.isfinite(self.slack)] = 0
        self.cuts = real_cuts(self.observed, self.slack)

    def sampled(self, needs: Needs, runner: Runner) -> Source:
        """One key and one sampler give every sum the same subsets."""
        first, *rest = (part.sampled(Needs(needs.count, True, needs.printed), runner) for part in self.parts)

        def draw(batch: Batch, prints: Words = NO_PRINTS) -> Floats:
            return self.finish(
                [first.draw(batch, prints), *(other.draw(batch) for other in rest)], batch.owners
            )

        return Source(
            draw, 10 + first.costs * len(self.parts), first.widths * len(self.parts), first.observed_prints
        )

    def along(self, walk: Walk, batch: Batch) -> Floats:
        return self.finish([part.along(walk, batch) for part in self.parts], batch.owners)

    def standard(self) -> Standard:
        with np.errstate(all="ignore"):  # unusable units divide by zero
            return self._standard()

    def tour_prices(self) -> tuple[Floats, Ints]:
        return np.full(self.design.count, 20.0), np.full(self.design.count, 8)

    def reported(self, values: Array, units: Ints) -> Floats:
        return values * self.step[units]
