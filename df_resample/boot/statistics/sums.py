"""The bootstrap of a function of sums."""

from functools import cached_property
from itertools import combinations_with_replacement

import numpy as np

from ...core.samplers import DrawSums
from ...kernels.draws import boot_products
from ...kernels.jit import Floats, Ints, readonly
from ...kernels.layout import Batch, sizes_of
from ...kernels.segments import centred_totals, fold, owners
from ...runtime.scheduler import BUFFER, Source
from .estimator import Estimator, Sampling
from .formulas import Formula, Mean

_STEP = 1e-20  # of the complex-step derivative (Squire and Trapp 1998), which has no cancellation


class Finish:
    """From sums of features to values.

    Studentizing adds the features' products, for the delta method. With strata, those are of the features
    less their strata's means, whose own sums then come last.
    """

    def __init__(self, formula: Formula, studentized: bool, stratified: bool = False) -> None:
        self.formula, self.studentized = formula, studentized
        self.features = len(formula.pairs)
        by_delta = studentized and not formula.own_variance
        self.products = list(combinations_with_replacement(range(self.features), 2)) if by_delta else []
        self.within_strata = by_delta and stratified
        self.width = self.features * (1 + self.within_strata) + len(self.products)

    def change(self, sums: Floats, units: Ints) -> Floats:
        with np.errstate(all="ignore"):
            return self.formula.value(sums, units).reshape(
                len(sums), -1 if len(sums) else self.formula.terms * (1 + self.formula.own_variance)
            )

    def __call__(self, sums: Floats, units: Ints, draws: Ints) -> Floats:
        """`draws` counts each row's slots."""
        terms, values = self.formula.terms, self.change(sums, units)
        if self.formula.shift.any():
            values[:, :terms] += self.formula.shift[units]
        if self.products:
            return np.column_stack([values, self._variance(sums, units, draws)])
        return values if self.studentized else values[:, :terms]

    def _variance(self, sums: Floats, units: Ints, n: Ints) -> Floats:
        plain, slopes = sums[:, : self.features], []
        centred = sums[:, self.width - self.features : self.width] if self.within_strata else plain
        total = size = np.zeros(len(sums))
        with np.errstate(all="ignore"):
            for f, axis in enumerate(np.eye(self.features)):
                reach = np.abs(plain[:, f]) + np.sqrt(sums[:, self.features + self.products.index((f, f))])
                step = _STEP * np.where(reach > 0, reach, 1)
                slopes.append(self.change(plain + 1j * np.outer(step, axis), units)[:, 0].imag / step)
            for at, (a, b) in enumerate(self.products, self.features):
                weight = (1 + (a != b)) * slopes[a] * slopes[b]
                total = total + weight * (sums[:, at] - centred[:, a] * centred[:, b] / n)
                size = size + np.abs(weight * sums[:, at]) * (a > 0)
            return np.where(total <= 1e-13 * size, 0, total) * n / (n - 1)


class SumsEstimator(Estimator):
    def __init__(self, sampling: Sampling, formula: Formula) -> None:
        self.formula = formula
        self.finish = Finish(self.formula, sampling.studentized, sampling.design.rows.has_strata)
        self.terms = self.formula.terms
        super().__init__(sampling)
        # The mean and the sum need one sum of the values as they are, and no copy of them.
        self.is_linear = (
            self.formula.pairs == Mean.pairs and self.design.slots is None and not sampling.studentized
        )

    def _table(self, resampled: bool) -> tuple[Floats, Ints]:
        """Columns with an entry per slot, and the pairs of them whose products are summed."""
        rows, pairs, weights = self.design.rows, list(self.formula.pairs), self.sampling.weights(resampled)
        columns = np.array([np.ones(rows.offsets[-1]), *self.formula.columns(rows)])
        if weights is not None:
            columns *= np.sqrt(weights)  # a product of two then holds the weight once
        if self.design.slots is None and not self.finish.products:
            return columns, np.array(pairs, np.int64)
        features = [self.design.by_slot(columns[a] * columns[b]) for a, b in pairs]
        deviations = self._deviations(features, resampled) if self.finish.within_strata else []
        first = 1 + len(deviations)  # the first of the columns whose products the delta method needs
        pairs = [
            *((0, 1 + f) for f in range(len(features))),
            *((first + a, first + b) for a, b in self.finish.products),
            *((0, first + f) for f in range(len(deviations))),
        ]
        return np.array([np.ones(len(self.design.labels)), *features, *deviations]), np.array(pairs, np.int64)

    def _deviations(self, features: list[Floats], resampled: bool) -> list[Floats]:
        """The features less their cells' means.

        In a replicate, the weights make their squares unbiased. In the sample, each cell's n/(n - 1) takes
        the place of the one for the whole unit that `Finish` applies.
        """
        design, allocation = self.design, self.sampling.allocation
        sizes, factors = allocation.sizes, np.ones(len(allocation.sizes))
        if not resampled:
            slots = design.slot_counts[owners(design.bounds)]
            factors = np.where(allocation.corrected, np.sqrt(allocation.boosts * (slots - 1) / slots), 1)
        return [
            (each - np.repeat(fold(np.add, each, design.offsets) / sizes, sizes)) * np.repeat(factors, sizes)
            for each in features
        ]

    @cached_property
    def table(self) -> tuple[Floats, Ints]:
        """For replicates."""
        return self._table(resampled=True)

    @cached_property
    def _own_table(self) -> tuple[Floats, Ints]:
        """For the sample itself."""
        return self._table(resampled=False) if self.design.rows.has_strata else self.table

    def _linear_terms(self, resampled: bool) -> tuple[Floats, Floats]:
        """Values and each unit's centre, such that a row adds its value less that centre."""
        rows, centres, weights = self.design.rows, self.formula.x.centre, self.sampling.weights(resampled)
        if weights is None:
            return rows.x, centres
        return readonly(weights * (rows.x - np.repeat(centres, rows.sizes))), np.zeros(len(centres))

    @cached_property
    def totals(self) -> Floats:
        """The sums of each unit's own slots."""
        if self.is_linear:
            x, centres = self._linear_terms(resampled=False)
            sums = self.runner.segments(
                lambda ends, some: centred_totals(x, centres[some], ends), self.design.unit_offsets, 0.5
            )
            return np.column_stack([self.design.slot_counts, sums / self.formula.x.scale])
        columns, pairs = self.runner.call(lambda: self._own_table, 10.0 * len(self.design.labels))

        def work(ends: Ints, _: slice) -> Floats:
            return boot_products.of_rows(columns, pairs, np.arange(ends[0], ends[-1]), ends - ends[0])

        return self.runner.segments(work, self.design.unit_offsets, len(pairs))

    def estimate(self) -> Floats:
        return self.finish(self.totals, np.arange(self.design.count), self.design.slot_counts)

    def evaluate(self, units: Ints, slots: Ints, ends: Ints) -> Floats:
        return self.finish(boot_products.of_rows(*self.table, slots, ends), units, sizes_of(ends))

    def costs(self, draws: Ints) -> Floats:
        return (10.0 + 1.5 * draws) * self.finish.width

    def sampled(self, m: int) -> Source:
        cells, draws = self.sampling.cells, self.sampling.draws
        widths = np.full(self.design.count, 1 if self.is_linear else self.finish.width)
        if self.is_linear:
            sums = DrawSums(*self._linear_terms(resampled=True), cells, m, self.runner)
            return Source(lambda batch: self._linear(sums(batch), batch), sums.costs + 4, widths)
        listed, panels = self.listed(), -(-self.finish.width // 8)
        costs = (
            15.0 * self.finish.width
            + draws * (0.3 + 0.4 * panels)
            + self.design.slot_counts * (0.06 + self.finish.width / min(m, 1024))
        )
        sparse, table = listed.costs < costs, self.table

        def draw(batch: Batch) -> Floats:
            out, thin = np.empty((batch.size, self.width)), sparse[batch.units]
            if thin.any():
                out[batch.spread(sparse)] = listed.draw(batch.only(thin))
            if not thin.all():
                rest = batch.only(~thin)
                out[~batch.spread(sparse)] = self.finish(
                    boot_products.blocked(*table, cells, rest), rest.owners, rest.spread(draws)
                )
            return out

        return Source(draw, np.minimum(costs, listed.costs), np.where(sparse, listed.widths, widths))

    def _linear(self, sums: Floats, batch: Batch) -> Floats:
        """`finish`, with fewer passes over the replicates of the commonest job."""
        n, centre = self.sampling.sample_sizes, self.formula.x.centre
        if isinstance(self.formula, Mean):
            sums /= batch.spread(n.astype(float))
            sums += batch.spread(centre)
        else:
            sums += batch.spread(n * centre)
        return sums[:, None]

    def jackknife(self) -> tuple[Floats, Ints]:
        unit, step = owners(self.design.unit_offsets), max(BUFFER // self.finish.width, 1)
        if self.is_linear:  # leaving a value out lowers the mean, and the sum, in proportion to it
            x, centres = self._linear_terms(resampled=False)
            falls = centres[unit] - x
            if isinstance(self.formula, Mean):
                falls /= (self.design.slot_counts[unit] - 1).clip(1)
            return falls[:, None], self.design.offsets
        (columns, pairs), totals = self._own_table, self.totals[:, : self.finish.features]

        def work(top: int) -> Floats:
            some, (a, b) = slice(top, top + step), pairs[: self.finish.features].T
            rest = totals[unit[some]] - (columns[a, some] * columns[b, some]).T
            return self.finish.change(rest, unit[some])[:, : self.terms]

        parts = self.runner.run(
            work, range(0, len(unit), step), 10.0 * min(step, len(unit)) * self.finish.width
        )
        return np.concatenate([np.empty((0, self.terms)), *parts]), self.design.offsets
