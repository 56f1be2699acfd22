"""Statistics of any kinds, side by side."""

from collections.abc import Sequence

import numpy as np

from ....kernels.draws.series_blocks import Blocks
from ....kernels.jit import Floats, Ints
from ....kernels.layout import Batch, sizes_of
from ....kernels.segments import fold, ranges
from ....runtime.pieces import Source
from ..estimator import Estimator, Sampling


class Joint(Estimator):
    """Its parts share a sampling. They draw by rows, and so each meets the same resamples."""

    def __init__(self, sampling: Sampling, parts: Sequence[Estimator], order: Sequence[int]) -> None:
        """Its term t is number `order[t]` among those of the parts, end to end."""
        super().__init__(sampling, len(order))
        self.width = self.terms * parts[0].width // parts[0].terms
        self.parts = parts
        self.order = np.array(order)

    def _joined(self, by_part: Sequence[Floats]) -> Floats:
        """The terms in order, and then likewise whatever the parts add for each term, such as its variance."""
        blocks = by_part[0].shape[1] // self.parts[0].terms
        by_term = [
            found.T.reshape(blocks, part.terms, len(found)) for part, found in zip(self.parts, by_part)
        ]
        return np.concatenate(by_term, axis=1)[:, self.order].reshape(blocks * self.terms, len(by_part[0])).T

    def evaluate(self, units: Ints, slots: Ints, ends: Ints) -> Floats:
        return self._joined([part.evaluate(units, slots, ends) for part in self.parts])

    def estimate(self) -> Floats:
        return self._joined([part.estimate() for part in self.parts])

    def costs(self, draws: Ints) -> Floats:
        return np.sum([part.costs(draws) for part in self.parts], axis=0)

    def _side_by_side(self, sources: Sequence[Source]) -> Source:
        def draw(batch: Batch) -> Floats:
            return self._joined([source.draw(batch) for source in sources])

        costs = np.sum([source.costs for source in sources], axis=0)
        return Source(draw, costs, self.width + np.max([source.widths for source in sources], axis=0))

    def unlisted(self) -> Source:
        return self._side_by_side([part.unlisted() or part.listed() for part in self.parts])

    def sampled(self, m: int) -> Source:
        if self.design.rows.has_frequencies:  # there are no lists, but all draw the same counts
            return self._side_by_side([part.sampled(m) for part in self.parts])
        return self.unlisted()

    def in_blocks(self, blocks: Blocks) -> Source:
        return self._side_by_side([part.in_blocks(blocks) for part in self.parts])

    def influences(self) -> Floats:
        return np.hstack([part.influences() for part in self.parts])

    def jackknife(self) -> tuple[Floats, Ints]:
        return self._joined(
            [self._for_each_slot(*part.jackknife()) for part in self.parts]
        ), self.design.offsets

    def _for_each_slot(self, left_out: Floats, offsets: Ints) -> Floats:
        """A callable has fewer values than a large cell has slots. The cell's mean, of no influence, fills up."""
        cells = self.design.offsets
        if offsets[-1] == cells[-1]:
            return left_out
        sizes = sizes_of(offsets)
        with np.errstate(all="ignore"):
            highest = fold(np.maximum, left_out, offsets)
            below = left_out - np.repeat(highest, sizes, axis=0)  # equal values leave exact zeros
            means = fold(np.add, below, offsets) / sizes.clip(1)[:, None]
        filled = np.repeat(means, sizes_of(cells), axis=0)
        filled[ranges(cells[:-1], sizes)] = below
        return filled
