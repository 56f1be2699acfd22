"""One side's columns, as points whose distances can be compared."""

from typing import NamedTuple, Self

import numpy as np

from ...kernels.association.distances import Points
from ...kernels.jit import Flags, Floats
from ...kernels.segments import fold
from ...runtime.costs import NS
from ..scoring.scores import Scores
from ..statistics.statistic import Data


def role_of(side: str, column: int) -> str:
    return f"{side}{column or ''}"


class Space(NamedTuple):
    """All but the points are per unit."""

    points: Points
    variance: Floats  # the sum of the weighted columns'; 0 if all are constant
    error: Floats  # how far the rounding of the input may have moved a distance
    blurred: Flags  # real differences may be lost to the range of a column
    lopsided: Flags  # a few values of a column dwarf the rest

    @classmethod
    def of(cls, data: Data, side: str, scale: bool) -> Self:
        """With `scale`, each column has a deviation of 1 in each unit. No pairing of the rows changes that."""
        rows = data.design.rows
        offsets, sizes = np.array(rows.offsets), rows.sizes
        columns: list[Scores] = []
        while (role := role_of(side, len(columns))) in rows:
            columns.append(data.scores(role))
        coordinates = np.array([column.values for column in columns], float)
        grids = [column.grid for column in columns]

        def mean(values: Floats) -> Floats:
            return fold(np.add, values, offsets) / sizes.clip(1)

        deviations = np.sqrt([mean((each - np.repeat(mean(each), sizes)) ** 2) for each in coordinates])
        errors = np.array([grid.slack(terms=np.full(len(sizes), 2)) for grid in grids])
        if scale:
            weights = 1 / deviations
        else:  # the widest column has a deviation of 1, so that no square overflows
            steps = np.array([grid.step for grid in grids])
            weights = steps / (steps * deviations).max(axis=0)
        weights = np.where(deviations > 0, weights, 0.0)
        norms = deviations * np.sqrt(sizes)
        return cls(
            Points(coordinates, weights, offsets),
            variance=sum((weights * deviations) ** 2, np.zeros(len(sizes))),
            error=sum(weights * errors, np.zeros(len(sizes))),
            blurred=np.logical_or.reduce([grid.blurred for grid in grids]),
            lopsided=np.logical_or.reduce([grid.lopsided(norm) for grid, norm in zip(grids, norms)]),
        )

    def costs(self, pair_ns: float) -> Floats:
        """Of finding all the distances of each unit, and spending so much more on each."""
        sizes = np.diff(self.points.offsets).astype(float)
        return sizes**2 * (pair_ns + NS.distance_coordinate * len(self.points.coordinates))
