"""Sampling a treated sum where some strata are pairs. A pair has two arrangements, so it takes one random bit."""

from typing import NamedTuple, Self

import numpy as np

from ...core.design import Design
from ...kernels.jit import Flags, Floats, Ints, Words
from ...kernels.layout import Batch, offsets_of, sizes_of
from ...kernels.segments import fold, totals
from ...kernels.subsets import sign_flips
from ...runtime.costs import NS
from ..null import WORD_BITS

_RUN = 1024  # the most replicates that are taken to share the cost of making a word ready


def pair_cells(design: Design) -> Flags:
    """The cells of one treated slot and one control."""
    return (sizes_of(design.offsets) == 2) & (design.cells.draws == 1)


class PairFlips(NamedTuple):
    steps: Ints  # what flipping each pair adds to the sum
    bounds: Ints  # unit u owns pairs bounds[u] to bounds[u + 1]
    observed: Ints  # each unit's sum over the treated slots of its pairs
    keys: Words

    @classmethod
    def of(cls, design: Design, scores: Ints, is_pair: Flags) -> Self:
        first = design.offsets[:-1][is_pair]
        second_is_treated = design.labels[first + 1]
        treated = scores[first + second_is_treated]
        control = scores[first + 1 - second_is_treated]
        bounds = offsets_of(totals(is_pair, design.bounds))
        return cls(control - treated, bounds, fold(np.add, treated, bounds), design.keys)

    def costs(self, count: int) -> Floats:
        words = np.ceil(sizes_of(self.bounds) / WORD_BITS)
        word_cost = NS.sign_flip_word + NS.sign_flip_word_setup / min(count, _RUN)
        return np.where(words > 0, NS.sign_flip_replicate + words * word_cost, 0)

    def sums(self, batch: Batch, prints: Words) -> Ints:
        """The observed arrangement adds nothing to a fingerprint."""
        changes = sign_flips.changes(self.steps, self.bounds, self.keys, batch, prints)
        return batch.spread(self.observed) + changes
