"""Choosing the estimator of a statistic and an effect."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...frames.arms import CONTROL, TREATMENT
from ...frames.rows import Rows
from ...runtime.scheduler import Runner
from ..scores.estimator import Scores
from ..scores.ranking import Ranking
from ..statistics.catalogue import Statistic
from ..statistics.estimator import Estimator, Sampling
from ..statistics.formulas import Formula, Variance
from ..statistics.scaling import Scaling
from .covariates import AdjustedMeans
from .custom import CustomEffect
from .dominance import CliffsDelta
from .paired import TwoColumns, TwoEstimators, TwoSides, as_baseline, of_sums
from .request import BASELINE, Effect
from .standardized import Standardized


@dataclass(frozen=True)
class Estimators:
    statistic: Statistic
    effect: Effect
    describe: Callable[[int], str]  # a unit

    def of_one_arm(self, sampling: Sampling) -> Estimator:
        """Each unit's statistic, against that of any baseline."""
        if BASELINE not in sampling.design.rows:
            return self.statistic.estimator(sampling, self.describe)
        return self._by_kind(sampling, Estimators._of_two_columns)

    def of_both_arms(self, sampling: Sampling) -> Estimator:
        """The effect, where each unit holds both arms."""
        return self._by_kind(sampling, Estimators._of_two_arms)

    def _by_kind(self, sampling: Sampling, make: Callable[["Estimators", Sampling], Estimator]) -> Estimator:
        """The functions of sums in a list are paired on their own, so that their sides' covariance is kept."""
        return self.statistic.by_kind(sampling, lambda kind, own: make(replace(self, statistic=kind), own))

    def _of_two_columns(self, sampling: Sampling) -> Estimator:
        rows = sampling.design.rows
        if self.statistic.is_of_sums:
            return of_sums(sampling, self._against_baseline(rows, sampling.runner))
        if self.statistic.is_of_scores:
            return Scores(sampling, self.statistic.scores, self._rankings(sampling), self.effect.scale)
        if not rows.has_strata:  # without any, an estimator may put the slots in the order of its own values
            rows = rows.having(stratum=np.zeros(len(rows.x), np.int64))
        baseline, value = (
            self.statistic.estimator(
                replace(sampling, design=replace(sampling.design, rows=own)), self.describe
            )
            for own in (as_baseline(rows), rows)
        )
        return TwoEstimators(sampling, baseline, value, self.effect.scale)

    def _of_two_arms(self, sampling: Sampling) -> Estimator:
        effect, rows, runner = self.effect, sampling.design.rows, sampling.runner
        if callable(effect.of_samples):
            return CustomEffect(sampling, effect.of_samples, self.describe)
        if effect.of_samples == "cliffs_delta":
            return CliffsDelta(sampling)
        if effect.of_samples is not None:
            variance = Variance({"x": Scaling.of(rows, "x", runner)})
            return of_sums(sampling, Standardized(variance, unbiased=effect.of_samples == "hedges_g"))
        if effect.covariates:
            return of_sums(sampling, AdjustedMeans(rows, effect.covariate_roles, effect.scale, runner))
        if self.statistic.is_of_scores:
            rankings = self._rankings(sampling)
            sides = [each.only(rows.arm == arm) for arm in (CONTROL, TREATMENT) for each in rankings]
            return Scores(sampling, self.statistic.scores, sides, effect.scale)
        if not self.statistic.is_of_sums:
            return TwoEstimators.of_arms(sampling, self.of_one_arm, effect.scale)
        single: Formula
        if BASELINE in rows:
            single = self._against_baseline(rows, runner)
        else:
            single = self.statistic.formula_for(rows, runner)
        return of_sums(sampling, TwoSides(single, single, effect.scale))

    def _rankings(self, sampling: Sampling) -> list[Ranking]:
        """By any baseline, and by the value."""
        rows = sampling.design.rows
        columns = [as_baseline(rows), rows] if BASELINE in rows else [rows]
        return [self.statistic.ranking(own, sampling.runner, self.describe) for own in columns]

    def _against_baseline(self, rows: Rows, runner: Runner) -> TwoColumns:
        baseline, value = (self.statistic.formula_for(own, runner) for own in (as_baseline(rows), rows))
        return TwoColumns(baseline, value, self.effect.scale)
