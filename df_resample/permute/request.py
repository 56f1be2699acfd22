"""The options that all the tests share."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any, Literal, Self, TypeAlias, get_args

from ..core import options
from ..core.request import Common
from ..errors import ResampleValueError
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
Method: TypeAlias = Literal["auto", "monte_carlo", "distinct", "exact", "one_pass"]
TwoSided: TypeAlias = Literal["reflect", "double"] | None
Adjustment: TypeAlias = Literal["maxT", "minP", "holm", "bonferroni", "fdr_bh"]
Family: TypeAlias = Literal["all", "by"]
Alternative: TypeAlias = Literal["left", "right", "both", "less", "greater", "two-sided"]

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
    ) -> Self:
        if not callable(statistic):
            statistic = options.choice("statistic", statistic, statistics)
        if two_sided is None:  # the null centre of a callable is unknown
            two_sided = "double" if callable(statistic) else "reflect"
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
        )
        found._refuse_clashes(common.distribution, several_arms="f" in statistics and not callable(statistic))
        return found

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
            by_rows=self.is_joint,
            alpha=self.alpha,
            tail=None if doubled else _TAILS[self.alternative],
            most=self.max_resamples,
        )


def _checked_limit(max_resamples: int | None) -> int | None:
    if max_resamples is None:
        return None
    return options.whole("max_resamples", max_resamples, most=MOST_RESAMPLES)
