"""Treatment against control. A replicate is the treated count of each distinct value in each stratum."""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from ...core.design import Design
from ...core.notes import Notes
from ...frames.rows import Rows
from ...kernels.exact.tours import Parts, arrangements
from ...kernels.jit import Floats, Ints, Words
from ...kernels.layout import Batch, Cells, sizes_of
from ...kernels.segments import fold, owners
from ...kernels.subsets import tallies, tally_statistics
from ...runtime.scheduler import Runner
from ..adjust.evidence import Standard
from ..statistics import alignment, strata
from ..statistics.median_and_ks import median_slack
from ..statistics.statistic import Data, Statistic
from ..statistics.sums import Scale, divide_products
from ..statistics.two_columns.logrank import LogRank
from ..statistics.welch_t import welch_noise
from ..units import Sizes, arm_sizes
from . import runs
from .excess import Counts
from .ratios import CountedRatios
from .tally import Replicates, TalliedNull, Tally, merged, sum_error, with_places


def _by_stratum(rows: Rows, keys: Words) -> tuple[Design, Ints, Ints]:
    """A design with a slot for each row; and each stratum's observations, and those that are treated."""
    design = Design.of(rows, keys)
    size = fold(np.add, design.rows.frequency, design.offsets)
    return design, size, fold(np.add, design.rows["treated"], design.offsets)


class TwoArms(Tally):
    @staticmethod
    def serves(name: str) -> bool:
        return name in _STATISTICS

    def __init__(self, rows: Rows, keys: Words) -> None:
        super().__init__(rows, keys)
        roles = [role for role in ("x", "y") if role in rows]
        rows = with_places(rows, *roles).having(treated=np.where(rows.arm, rows.frequency, 0))
        if rows.has_strata:
            rows = self._with_both_arms(rows)
        places = [f"{role}_place" for role in roles]
        values = merged(rows, "stratum", *places) if rows.has_strata else merged(rows, *places)
        if "y" in values:  # denominators that can cancel need exact sums
            self.needs_rows = fold(np.minimum, values.y, values.offsets) < 0
        self.design, self.size, self.treated = _by_stratum(values, keys)  # its slots are the distinct values
        self.counts = self.design.rows.frequency
        self.offsets = self.design.rows.offsets
        self.stratum = owners(self.design.offsets)
        self.variates = sizes_of(self.offsets)
        arms = np.column_stack([self.size - self.treated, self.treated]).ravel()
        self.arrangements = arrangements(Parts(self.design.bounds, np.arange(0, len(arms) + 1, 2), arms))

    def _with_both_arms(self, rows: Rows) -> Rows:
        design, size, treated = _by_stratum(rows, self.keys)
        kept = np.repeat(strata.worth_keeping(treated, size, design.bounds), sizes_of(design.offsets))
        rows = design.rows
        given = Rows(rows.offsets, {role: rows[role] for role in self.needed_rows.columns})
        self.needed_rows = given.having(frequency=np.where(kept, rows.frequency, 1))
        mixed = rows.where(kept)
        self.left_out = mixed.sizes < rows.sizes
        return mixed

    def sizes(self, notes: Notes) -> Sizes:
        by_unit = self.design.by_unit
        sizes = arm_sizes(by_unit(self.treated), by_unit(self.size - self.treated), notes)
        notes.reject(self.weights == 0, "no stratum holds both arms")
        return sizes

    def statistic(self, name: str, runner: Runner) -> Statistic:
        return _STATISTICS[name](self, Data(self.design, runner))

    @cached_property
    def weights(self) -> Floats:
        return strata.total_weights(self.treated, self.size, self.design.bounds)

    @cached_property
    def law(self) -> Counts:
        size, treated = self.size[self.stratum], self.treated[self.stratum]
        whole, rest = divide_products(self.counts, treated, size)
        variance = self.counts * (treated / size) * ((size - treated) / size)
        return Counts(self.offsets, np.array(self.design.rows["treated"]), whole, rest / size, variance)

    def centred(self, scores: Floats) -> Floats:
        """Less their stratum's mean. A second pass takes out what rounding left of it."""
        for _ in range(2):
            means = fold(np.add, scores * self.counts, self.design.offsets) / self.size
            scores = scores - means[self.stratum]
        return scores

    def sorted_and_weighted(self, x: Floats) -> tuple[Ints, Floats, Ints, Ints, Floats]:
        """What the kernels of sorted values take. The weights are those of `strata.balancing_weights`."""
        shares = np.column_stack([self.treated, self.size - self.treated]) / self.size[:, None]
        weights = np.where(strata.several(self.design)[owners(self.design.bounds), None], shares, 1.0)
        order = np.lexsort((x, owners(self.offsets)))
        return self.offsets, np.array(x), order, self.counts, weights[self.stratum]

    def replicates(
        self, evaluate: Callable[[Ints, Ints], Floats], slack: Callable[[Floats], Floats]
    ) -> Replicates:
        """`evaluate` takes treated counts and their units, and `slack` the observed values."""
        design = self.design
        cells = Cells(design.bounds, design.offsets, self.treated, np.zeros_like(self.treated), self.keys)

        def draw(batch: Batch) -> Floats:
            treated = np.empty(self.variates[batch.units] @ sizes_of(batch.offsets), np.int64)
            tallies.deal(self.counts, cells, self.size, batch, treated)
            return evaluate(treated, batch.owners)

        observed = evaluate(self.law.observed, np.arange(design.count))
        return Replicates(draw, observed, slack(observed))


def _sum_null(arms: TwoArms, scores: Floats, noise: Ints | int, scale: Scale) -> TalliedNull:
    law = arms.law
    found = arms.replicates(partial(law.excess, scores), lambda _: law.slack(scores) + noise)
    finite_population = (arms.size / (arms.size - 1).clip(1))[arms.stratum]
    variances = law.by_unit(arms.centred(scores) ** 2 * law.variance * finite_population)
    return TalliedNull(
        arms,
        found,
        shown=lambda values, units: (
            scale.origin[units] + scale.step[units] * (values - found.observed[units])
        ),
        standard=Standard.about(np.zeros(len(variances)), np.sqrt(variances)),
    )


def _sum_of_values(arms: TwoArms, data: Data, as_mean: bool = False) -> Statistic:
    given = alignment.scores_by_stratum(data)
    law, grid, scores = arms.law, given.grid, given.values.astype(float)
    estimate = grid.step * law.observed_excess(scores) / arms.weights
    if as_mean:
        scale = Scale(origin=estimate, step=grid.step / arms.weights)
    else:
        scale = Scale(origin=law.by_unit(law.observed * data.design.rows.x), step=grid.step)
    null = _sum_null(arms, scores, grid.slack(law.terms), scale)
    return Statistic(null, estimate, law.blurred(scores, grid))


def _sum_of_ranks(arms: TwoArms, data: Data, rule: runs.Rule) -> Statistic:
    law = arms.law
    scores = runs.rank_scores(alignment.comparable(data), arms.counts, arms.offsets, rule)
    scale = Scale(origin=law.by_unit(law.observed * scores), step=np.ones(data.design.count))
    return Statistic(_sum_null(arms, scores, 0, scale), law.observed_excess(scores) / arms.weights)


def _welch_t(arms: TwoArms, data: Data) -> Statistic:
    given = alignment.scores_by_stratum(data)
    law, grid, scores = arms.law, given.grid, given.values.astype(float)
    centred = arms.centred(scores)
    size, treated = data.design.by_unit(arms.size), data.design.by_unit(arms.treated)
    squares = law.by_unit(arms.counts * centred**2)
    of_sums = law.slack(scores) + grid.slack(law.terms)

    def evaluate(counts: Ints, units: Ints) -> Floats:
        excess = law.excess(scores, counts, units)
        return tally_statistics.t_values(counts, units, arms.offsets, centred, arms.counts, excess)

    found = arms.replicates(evaluate, lambda t: welch_noise(t, squares, size, of_sums))
    kurtosis = np.where(squares > 0, size * law.by_unit(arms.counts * centred**4) / squares**2, 1)
    standard = Standard.of_welch(treated, size - treated, kurtosis).where(~strata.several(data.design))
    estimate = grid.step * law.observed_excess(scores) / arms.weights
    blurred = law.blurred(scores, grid) | grid.lopsided(np.sqrt(law.by_unit(scores**2)))
    return Statistic(TalliedNull(arms, found, standard=standard), estimate, blurred)


def _median_difference(arms: TwoArms, data: Data) -> Statistic:
    scores = alignment.scores_by_stratum(data)
    centred = alignment.by_medians(data, scores)
    values = arms.sorted_and_weighted(centred.values)
    errors = np.where(strata.several(data.design), sum_error(arms.variates) * arms.weights, 0)
    found = arms.replicates(
        lambda counts, units: tally_statistics.median_differences(counts, units, *values, errors),
        partial(median_slack, scores, centred, arms.offsets),
    )
    null = TalliedNull(arms, found, shown=lambda medians, units: medians * centred.step[units])
    return Statistic(null, found.observed * centred.step, scores.grid.blurred & ~scores.rounded)


def _kolmogorov_smirnov(arms: TwoArms, data: Data) -> Statistic:
    values = arms.sorted_and_weighted(alignment.comparable(data))
    found = arms.replicates(
        lambda counts, units: tally_statistics.largest_gaps(counts, units, *values),
        lambda _: sum_error(arms.variates),
    )
    return Statistic(TalliedNull(arms, found, one_sided=True), found.observed)


def _ratio(arms: TwoArms, data: Data) -> Statistic:
    ratios = CountedRatios.of(data.design, arms.law)
    found = arms.replicates(ratios.differences, ratios.slack)
    findings = ratios.findings(arms.size, arms.treated)
    null = TalliedNull(arms, found, shown=lambda values, units: values * findings.to_strata[units])
    return Statistic(null, found.observed * findings.to_strata, ratios.blurred(), remark=findings.remark)


def _logrank(arms: TwoArms, data: Data) -> Statistic:
    law = arms.law
    found = LogRank.of(data, law.observed)
    grid, scores = found.scores.grid, found.scores.values.astype(float)
    events_spared = grid.step * law.observed_excess(scores)
    null = _sum_null(arms, scores, grid.slack(law.terms), Scale(events_spared, grid.step))
    return Statistic(null, events_spared, grid.coarse, remark=found.remark)


_STATISTICS: dict[str, Callable[[TwoArms, Data], Statistic]] = {
    "sum": _sum_of_values,
    "mean": partial(_sum_of_values, as_mean=True),
    "welch_t": _welch_t,
    "wilcoxon": partial(_sum_of_ranks, rule=runs.wilcoxon),
    "savage": partial(_sum_of_ranks, rule=runs.savage),
    "normal_scores": partial(_sum_of_ranks, rule=runs.van_der_waerden),
    "ansari": partial(_sum_of_ranks, rule=runs.ansari),
    "median": _median_difference,
    "ks": _kolmogorov_smirnov,
    "ratio": _ratio,
    "logrank": _logrank,
}
