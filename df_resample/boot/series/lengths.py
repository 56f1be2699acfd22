"""The length of each series' blocks, and whether blocks of that length can be trusted."""

import numpy as np

from ...core.notes import Notes
from ...kernels.draws.series_blocks import CIRCULAR, MOVING, STATIONARY, Blocks
from ...kernels.jit import Flags, Floats, Ints
from ...kernels.layout import sizes_of
from ...kernels.statistics import dependence
from ...runtime.costs import NS
from ..statistics.estimator import Estimator
from .request import BlockKind

KINDS = {"stationary": STATIONARY, "circular": CIRCULAR, "moving": MOVING}

_FEWEST_SPANS = 4  # in a series: with fewer, the replicates lose over a quarter of their variance
_LONG_WINDOWS = 5  # in a series, when its worth in independent rows is judged
_LEAST_WORTH = 30  # in independent rows; a trend or a random walk is worth about 10 or fewer, however long
_LEAST_STUDENTIZED_WORTH = 15
_WIDER = 4  # a window so many times a block's span shows what the blocks miss
_MOST_MISSED = 1.3  # the ratio of the two variances that passes without a caution, besides its noise
_NOISE_ERRORS = 2  # standard errors of that ratio


class Influences:
    """The series on whose sums a statistic rests. Results have a row for each series and a column for each unit."""

    def __init__(self, estimator: Estimator) -> None:
        self._runner = estimator.runner
        self._offsets = estimator.design.unit_offsets
        self.sizes = sizes_of(self._offsets)
        with np.errstate(all="ignore"):
            self._series = np.array(estimator.influences().T, order="C")
        self.scales = np.empty((len(self._series), len(self.sizes)))
        for series, scales in zip(self._series, self.scales):
            dependence.standardize(series, self._offsets, scales)

    def variances(self, widths: Ints) -> Floats:
        """Of their sums over `scales`, counting the dependence within windows of each unit's width."""
        out = np.empty(self.scales.shape)
        self._runner.run(
            lambda at: dependence.window_variances(self._series[at], self._offsets, widths, out[at]),
            range(len(out)),
            NS.centre_row * self._offsets[-1],
        )
        return out

    def _relative_biases(self, series: Floats) -> Floats:
        return self._runner.segments(
            lambda ends, _: dependence.relative_biases(series, ends), self._offsets, NS.sort_row
        )

    def best_lengths(self, kind: BlockKind) -> Floats:
        """The longest that any series asks for (Politis and White 2004; Patton, Politis and White 2009)."""
        n = self.sizes
        bias = np.abs([self._relative_biases(series) for series in self._series]).max(axis=0)
        noise = 2 if kind == "stationary" else 4 / 3  # their D over g(0)²
        lengths = np.fmin(np.cbrt(2 * bias**2 / noise * n), np.ceil(np.minimum(3 * np.sqrt(n), n / 3)))
        return (lengths if kind == "stationary" else np.ceil(lengths)).clip(1)

    def are_worth_under(self, rows: int) -> Flags:
        """The units that are worth fewer than so many independent rows, and than half their own."""
        long_run = self.variances((self.sizes // _LONG_WINDOWS).clip(1))
        independent = self.variances(np.ones_like(self.sizes))
        least = np.minimum(rows, self.sizes / 2)
        return np.logical_or.reduce(self.sizes * independent < least * long_run)

    def outlast(self, widths: Ints) -> Flags:
        """The units whose dependence clearly reaches beyond these widths."""
        wider = _WIDER * widths
        error = np.sqrt(4 / 3 * wider / self.sizes.clip(1))
        limit = _MOST_MISSED * (1 + _NOISE_ERRORS * error) * self.variances(widths)
        return np.logical_or.reduce(self.variances(wider) > limit)


def judged_blocks(
    kind: BlockKind, lengths: Floats, influences: Influences, notes: Notes, studentized: bool
) -> Blocks:
    """Blocks of these lengths. The notes get what is wrong with them."""
    sizes = influences.sizes
    notes.reject(lengths > sizes, "the block is longer than its series")
    blocks = Blocks(KINDS[kind], np.minimum(lengths, sizes.clip(1)))
    widths = blocks.spans
    is_persistent = influences.are_worth_under(_LEAST_STUDENTIZED_WORTH if studentized else _LEAST_WORTH)
    notes.caution(
        is_persistent,
        "its series trends, shifts or is too persistent for its length, so the interval is too short",
    )
    notes.caution(
        (widths > 1) & (_FEWEST_SPANS * widths > sizes),
        "its series holds too few blocks of this length, so the interval is too short",
    )
    notes.caution(
        influences.outlast(widths) & ~is_persistent,
        "its dependence outlasts blocks of this length, so the interval is too short",
    )
    return blocks
