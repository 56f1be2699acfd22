"""The options that all the tests share."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from datetime import timedelta
from decimal import Decimal
from fractions import Fraction
from numbers import Integral, Real
from typing import Any, Literal, Self, TypeAlias, get_args

import numpy as np

from ..core import options
from ..core.request import Common
from ..errors import ResampleTypeError, ResampleValueError
from ..frames.base import Name
from ..kernels.statistics.families import BOTH, LEFT, RIGHT
from ..runtime.limits import MOST_RESAMPLES
from .procedure import Effort

Named: TypeAlias = Literal[
    "sum",
    "mean",
    "welch_t",
    "wilcoxon",
    "savage",
    "normal_scores",
    "ansari",
    "median",
    "ks",
    "ratio",
    "logrank",
]
Method: TypeAlias = Literal["auto", "monte_carlo", "distinct", "exact", "one_pass", "importance"]
TwoSided: TypeAlias = Literal["reflect", "double"] | None
Adjustment: TypeAlias = Literal["maxT", "minP", "holm", "bonferroni", "fdr_bh"]
Family: TypeAlias = Literal["all", "by"]
Alternative: TypeAlias = Literal["left", "right", "both", "less", "greater", "two-sided"]
Shift: TypeAlias = float | Decimal | Fraction | timedelta

_WITH_INTERVALS = ("sum", "mean", "wilcoxon")
_OF_TWO_COLUMNS = ("ratio", "logrank")
_SUMS_OF_SCORES = ("sum", "mean", "wilcoxon", "savage", "normal_scores", "ansari", "logrank")
_LEAST_WEIGHTED = 100  # resamples, for the spread of their weights to mean something
_TAILS = {"left": LEFT, "right": RIGHT, "both": BOTH}


@dataclass(frozen=True)
class TestOptions:
    statistic: str | Callable[..., Any]
    method: str
    two_sided: str
    plus_one: bool
    adjust: str | None = None
    step_down: bool = True
    family: str = "all"
    alpha: float | None = None
    alternative: str = "both"
    max_resamples: int | None = None
    null_shift: Fraction = Fraction(0)
    confidence_level: Fraction | None = None
    covariates: tuple[Name, ...] = ()

    @classmethod
    def checked(
        cls,
        common: Common,
        statistic: str | Callable[..., Any],
        statistics: Collection[str],
        *,
        method: Method,
        two_sided: TwoSided,
        plus_one: bool,
        adjust: Adjustment | None,
        step_down: bool,
        family: Family,
        alpha: float | None,
        alternative: Alternative,
        max_resamples: int | None,
        null_shift: Shift = 0,
        confidence_level: float | None = None,
        covariates: tuple[Name, ...] = (),
    ) -> Self:
        if not callable(statistic):
            statistic = options.choice("statistic", statistic, statistics)
        if two_sided is None:  # the null centre of a callable is unknown, and an interval has equal tails
            two_sided = "double" if callable(statistic) or confidence_level is not None else "reflect"
        found = cls(
            statistic,
            method=options.choice("method", method, get_args(Method)),
            two_sided=options.choice("two_sided", two_sided, ("reflect", "double")),
            plus_one=options.flag("plus_one", plus_one),
            adjust=options.choice("adjust", adjust, (*get_args(Adjustment), None)),
            step_down=options.flag("step_down", step_down),
            family=options.choice("family", family, get_args(Family)),
            alpha=None if alpha is None else float(options.proportion("alpha", alpha)),
            alternative=options.choice("alternative", alternative, get_args(Alternative)),
            max_resamples=_checked_limit(max_resamples),
            null_shift=checked_shift("null_shift", null_shift),
            confidence_level=None
            if confidence_level is None
            else options.proportion("confidence_level", confidence_level),
            covariates=covariates,
        )
        if found.method == "importance":
            found._refuse_importance(common, two_arms="sum" in statistics)
        found._refuse_clashes(common.distribution, several_arms="f" in statistics and not callable(statistic))
        found._refuse_changed_values()
        if found.confidence_level is not None:
            found._refuse_interval(common.distribution)
        return found

    def _refuse_importance(self, common: Common, two_arms: bool) -> None:
        if not two_arms or self.statistic not in _SUMS_OF_SCORES:
            names = ", ".join(f'"{name}"' for name in _SUMS_OF_SCORES)
            problem = (
                f"tilts a sum of scores: it serves permutation_test, compare and paired_test with {names}"
            )
        elif self.is_joint:
            problem = (
                f'tilts each test its own way, and adjust="{self.adjust}" needs the same arrangements for all. '
                'Use "holm" or "fdr_bh"'
            )
        elif common.distribution:
            problem = "draws from the tails, so distribution=True would not show the null distribution"
        elif self.alpha is not None:
            problem = "weighs all its resamples together, so alpha= cannot stop it early"
        elif self.confidence_level is not None:
            problem = 'tilts towards one shift, and confidence_level= searches many. Use method="auto"'
        elif common.n_resamples < _LEAST_WEIGHTED:
            problem = f"needs n_resamples={_LEAST_WEIGHTED} or more to judge its own error"
        else:
            return
        raise ResampleValueError(f'method="importance" {problem}.')

    def _refuse_changed_values(self) -> None:
        given = {
            "null_shift": self.null_shift,
            "confidence_level": self.confidence_level,
            "covariates": self.covariates,
        }
        for argument in filter(given.get, given):
            if self.method == "one_pass":
                raise ResampleValueError(
                    f'{argument}= needs a group\'s rows at once, which method="one_pass" never holds. '
                    'Use method="auto".'
                )
            if self.statistic in _OF_TWO_COLUMNS:
                raise ResampleValueError(
                    f"{argument}= takes the treatment to add a constant to one column, which is not what "
                    f"statistic={self.statistic!r} compares."
                )

    def _refuse_interval(self, distribution: bool) -> None:
        if self.statistic not in _WITH_INTERVALS:
            problem = (
                'confidence_level= gives an interval for statistic="sum", "mean" or "wilcoxon". '
                "For others, use bootstrap(arm=)."
            )
        elif distribution:
            problem = "distribution=True returns no interval, so confidence_level= has nothing to act on."
        elif self.alpha is not None:
            problem = "alpha= stops a test early, which leaves confidence_level= too few resamples. Pass one."
        elif self.two_sided == "reflect":
            problem = (
                'An interval has equal tails, so p_both under two_sided="reflect" could contradict it. '
                'With confidence_level=, leave two_sided out or pass "double".'
            )
        else:
            return
        raise ResampleValueError(problem)

    @property
    def is_shifted(self) -> bool:
        """Whether any shift but 0 is tested."""
        return self.null_shift != 0 or self.confidence_level is not None

    @property
    def changes_values(self) -> bool:
        """Whether other values are tested than those given, which takes a copy of each unit's rows."""
        return self.is_shifted or bool(self.covariates)

    @property
    def _draws_by_rows(self) -> bool:
        """Every shift must meet the same arrangements, but ranks and residuals tie differently at each."""
        ties_move = self.statistic == "wilcoxon" or (
            bool(self.covariates) and self.statistic in _WITH_INTERVALS
        )
        return self.is_joint or (self.is_shifted and ties_move)

    def _refuse_clashes(self, distribution: bool, several_arms: bool) -> None:
        if distribution and (self.alpha is not None or self.adjust is not None):
            problem = "distribution=True returns no p-values, so alpha= and adjust= have nothing to act on."
        elif self.alpha is None and (self.max_resamples is not None or self.alternative != "both"):
            problem = (
                "alternative= and max_resamples= steer early stopping, so they need alpha=. "
                "Without them, the result has all three p-values."
            )
        elif self.alpha is not None and self.adjust is not None:
            problem = "alpha= stops each test at its own level, which leaves adjust= too little. Pass one."
        elif self.alpha is not None and self.method in ("distinct", "one_pass"):
            problem = f'alpha= draws independent resamples in rounds, which method="{self.method}" cannot.'
        elif self.alternative == "left" and (several_arms or self.statistic == "ks"):
            problem = f"statistic={self.statistic!r} has no left tail."
        else:
            return
        raise ResampleValueError(problem)

    @property
    def is_joint(self) -> bool:
        """Whether the adjustment needs the tests' replicates side by side."""
        return self.adjust in ("maxT", "minP")

    def effort(self, n_resamples: int) -> Effort:
        doubled = self.alternative == "both" and self.two_sided == "double"
        return Effort(
            method=self.method,
            resamples=n_resamples,
            plus_one=self.plus_one,
            by_rows=self._draws_by_rows,
            alpha=self.alpha,
            tail=None if doubled else _TAILS[self.alternative],
            most=self.max_resamples,
        )


def checked_shift(argument: str, shift: Any) -> Fraction:
    """As it was typed. A duration is in seconds, as its column is."""
    if isinstance(shift, timedelta):
        shift = shift / timedelta(seconds=1)
    elif isinstance(shift, np.timedelta64):
        shift = shift / np.timedelta64(1, "s")
    if isinstance(shift, bool) or not isinstance(shift, Real | Decimal):
        raise ResampleTypeError(f"{argument} must be a number, not {shift!r}.")
    try:
        meant = Fraction(int(shift)) if isinstance(shift, Integral) else Fraction(str(shift))
        float(meant)
    except (ValueError, OverflowError):
        raise ResampleValueError(f"{argument} must be finite, not {shift!r}.") from None
    return meant


def _checked_limit(max_resamples: int | None) -> int | None:
    if max_resamples is None:
        return None
    return options.whole("max_resamples", max_resamples, most=MOST_RESAMPLES)
