"""Two arms compared along their sorted values: by medians, and by the distance of Kolmogorov and Smirnov."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from ...core.design import run_starts
from ...kernels.jit import Array, Floats, Ints, Words
from ...kernels.layout import Batch, sizes_of
from ...kernels.ranked import gaps, medians
from ...kernels.ranked.buckets import order_by_buckets
from ...kernels.ranked.masks import treated_masks
from ...kernels.segments import fold
from ...kernels.statistics import labels
from ...runtime.costs import NS
from ...runtime.pieces import Source
from ...runtime.scheduler import Runner
from ..adjust.evidence import Standard, near_equal
from ..null import WORD_BITS, LabelNull, Needs, either, real_cuts
from ..scoring.grid import usual_sizes
from ..scoring.scores import Scores, rounding_errors
from . import alignment, strata
from .statistic import Data, Statistic

# Less this centre and over this scale, Kolmogorov's limit law has the tail of a normal one, from 0.05 to 1e-8.
_KOLMOGOROV_CENTRE, _KOLMOGOROV_SCALE = 0.62, 0.435
_KOLMOGOROV_ROWS = 10  # in the smaller of unequal arms, for that tail to be reached
_KOLMOGOROV_TIE = 0.25  # the largest share of the rows that may have one value, for that law to hold
_WEIGHTED_GAP_ERROR = 1e-12  # of a distance between distribution functions whose weights were rounded
_LONGEST_STRETCH = 4096  # rows whose bitmap costs less than halving them would save
_HELD = 3  # numbers for a replicate that is drawn on the sorted rows: its mask, its leads and its value


class _BucketSorted(Data):
    """Data whose floats are sorted by buckets, since a comparison sort would take longer than all the replicates."""

    @classmethod
    def of(cls, data: Data) -> Self:
        return cls(**vars(data))

    def order(self, x: Floats, offsets: Ints) -> Ints:
        return self.runner.segments(lambda ends, _: order_by_buckets(x, ends), offsets, NS.bucket_order_row)


class _Samplers(NamedTuple):
    """How a statistic is drawn straight on the sorted rows of freely permuted units."""

    of_masks: Callable[[Words, Batch], Floats]  # for units of one word, from their treated rows
    long: Callable[[Batch], Floats]  # for the others
    long_costs: Floats


class _SortedNull(LabelNull):
    """A statistic that a kernel reads off the labels of the sorted values."""

    def __init__(
        self, data: Data, x: Floats, order: Ints, slack: Callable[[Floats], Floats], step: Floats
    ) -> None:
        """`order` sorts each unit. `slack` says, from the observed values, how far rounding may move them.

        A user is shown `step` times the statistic.
        """
        design = data.design
        super().__init__(design)
        self._sorted = x[order]
        whose = order if design.slots is None else design.row_slots[order]
        self._rows: list[Array] = [self._sorted, whose, design.rows.offsets]
        self._weighted = bool(strata.several(design).any())
        if self._weighted:
            self._rows.append(strata.balancing_weights(design)[order])
        self._step = step
        self.observed = self.observe(data.runner)
        self.slack = slack(self.observed)
        self.cuts = real_cuts(self.observed, self.slack)

    def reported(self, values: Array, units: Ints) -> Floats:
        return values * self._step[units]

    @abstractmethod
    def _samplers(self) -> _Samplers: ...

    def sampled(self, needs: Needs, runner: Runner) -> Source:
        """Drawing on the sorted rows looks at the values, so it cannot serve where arrangements are compared."""
        shuffled = super().sampled(needs, runner)
        design = self.design
        size = design.rows.sizes
        treated = design.treated_rows
        unshuffled = strata.freely_permuted(design) & (treated > 0) & (treated < size)
        if needs.printed is not None:
            unshuffled &= ~needs.printed
        if needs.by_rows or not unshuffled.any():
            return shuffled
        samplers = self._samplers()
        short = size <= WORD_BITS

        def in_one_word(batch: Batch) -> Floats:
            return samplers.of_masks(treated_masks(design.rows.offsets, treated, design.keys, batch), batch)

        def draw(batch: Batch, prints: Words | None = None) -> Floats:
            if prints is not None:
                return shuffled.draw(batch, prints)
            return either(
                unshuffled, partial(either, short, in_one_word, samplers.long), shuffled.draw, batch
            )

        costs = np.where(short, NS.sorted_word_replicate + NS.sorted_word_row * size, samplers.long_costs)
        widths = np.where(unshuffled, _HELD, shuffled.widths)
        return Source(draw, np.where(unshuffled, costs, shuffled.costs), widths, shuffled.observed_prints)


def _bitmap_costs(rows: Ints) -> Floats:
    return NS.bitmap_replicate + NS.bitmap_row * rows + NS.bitmap_root_row * np.sqrt(rows)


class _MedianNull(_SortedNull):
    def evaluate(self, arranged: Array, units: Ints) -> Floats:
        kernel = labels.weighted_median_differences if self._weighted else labels.median_differences
        return kernel(arranged, self.slots, units, *self._rows)

    def _samplers(self) -> _Samplers:
        design = self.design
        units = self._sorted, design.rows.offsets, design.treated_rows
        size = design.rows.sizes
        halvings = np.log2((size / _LONGEST_STRETCH).clip(1))
        return _Samplers(
            of_masks=lambda masks, batch: medians.of_masks(masks, *units, batch),
            long=lambda batch: medians.by_halving(*units, design.keys, batch, _LONGEST_STRETCH),
            long_costs=_bitmap_costs(size.clip(0, _LONGEST_STRETCH)) + NS.median_halving * halvings,
        )


class _DistanceNull(_SortedNull):
    one_sided = True

    def evaluate(self, arranged: Array, units: Ints) -> Floats:
        kernel = labels.weighted_largest_gaps if self._weighted else labels.largest_gaps
        return kernel(arranged, self.slots, units, *self._rows)

    def _samplers(self) -> _Samplers:
        design = self.design
        units = gaps.run_ends(self._sorted, design.rows.offsets), design.rows.offsets, design.treated_rows
        return _Samplers(
            of_masks=lambda masks, batch: gaps.of_masks(masks, *units, batch),
            long=lambda batch: gaps.by_bitmaps(*units, design.keys, batch),
            long_costs=_bitmap_costs(design.rows.sizes) + NS.largest_gap_row * design.rows.sizes,
        )

    def _largest_ties(self) -> Ints:
        ends = self.design.rows.offsets
        ties = np.append(np.flatnonzero(run_starts(ends, self._sorted)), ends[-1])
        return fold(np.maximum, sizes_of(ties), np.searchsorted(ties, ends))

    def standard(self) -> Standard:
        """Kolmogorov's law holds for independent rows with few ties."""
        size = self.design.rows.sizes
        treated = self.design.treated_rows
        controls = size - treated
        few_ties = self._largest_ties() <= np.maximum(_KOLMOGOROV_TIE * size, 1)
        enough_rows = near_equal(treated, controls) | (np.minimum(treated, controls) >= _KOLMOGOROV_ROWS)
        known = strata.freely_permuted(self.design) & few_ties & enough_rows
        scale = np.sqrt(1 / treated.clip(1) + 1 / controls.clip(1))
        return Standard.about(_KOLMOGOROV_CENTRE * scale, _KOLMOGOROV_SCALE * scale).where(known)


def _median_null(data: Data, centred: alignment.Centred, slack: Callable[[Floats], Floats]) -> _MedianNull:
    order = centred.order  # centring keeps the order within a stratum
    if strata.several(data.design).any():
        order = data.order(centred.values, data.design.rows.offsets)
    return _MedianNull(data, centred.values, order, slack, centred.step)


def median_slack(scores: Scores, centred: alignment.Centred, ends: Ints, observed: Floats) -> Floats:
    """How far rounding may move a difference of medians."""
    operands = 2 * fold(np.maximum, centred.levels, ends) + np.abs(observed)
    of_floats = rounding_errors(observed, operands, usual_sizes(centred.values, ends))
    return np.where(scores.rounded, of_floats, scores.grid.slack(terms=np.array(2)))


def median_difference(data: Data) -> Statistic:
    """Under strata, the arms are weighted to one mixture of them, so that a shift in each shifts the medians as far."""
    data = _BucketSorted.of(data)
    ends = data.design.rows.offsets
    scores = alignment.scores_by_stratum(data, order_only=True)
    centred = alignment.by_medians(data, scores)

    null = _median_null(data, centred, partial(median_slack, scores, centred, ends))
    estimate = null.observed * centred.step
    only_order_kept = np.isnan(centred.step)
    if only_order_kept.any():
        floats = alignment.by_medians(data, replace(scores, rounded=np.ones(data.design.count, bool)))
        in_floats = _median_null(data, floats, np.zeros_like)
        estimate = np.where(only_order_kept, in_floats.observed, estimate)
    return Statistic(null, estimate, scores.grid.blurred & ~scores.rounded)


def kolmogorov_smirnov(data: Data) -> Statistic:
    """Under strata, the arms are weighted to one mixture of them, so that their difference has the null mean 0."""
    data = _BucketSorted.of(data)
    slack = np.where(strata.several(data.design), _WEIGHTED_GAP_ERROR, 0)
    x = alignment.comparable(data)
    order = data.order(x, data.design.rows.offsets)
    null = _DistanceNull(data, x, order, lambda _: slack, step=np.ones(data.design.count))
    return Statistic(null, null.observed)
