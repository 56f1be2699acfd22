"""The options that all the tests share."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any, Literal, Self, TypeAlias, get_args

from ..core import options
from ..core.request import Common
from ..errors import ResampleValueError
from ..runtime.limits import MOST_RESAMPLES
from .procedure import Effort

Named: TypeAlias = Literal[
    "sum", "mean", "welch_t", "wilcoxon", "savage", "normal_scores", "ansari", "median", "ks"
]
Method: TypeAlias = Literal["auto", "monte_carlo", "distinct", "exact", "one_pass"]
TwoSided: TypeAlias = Literal["reflect", "double"] | None
Adjustment: TypeAlias = Literal["maxT", "minP", "holm", "bonferroni", "fdr_bh"]
Family: TypeAlias = Literal["all", "by"]
Alternative: TypeAlias = Literal["left", "right", "both"]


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
            options.choice("statistic", statistic, statistics)
        if two_sided is None:  # the null centre of a callable is unknown
            two_sided = "double" if callable(statistic) else "reflect"
        found = cls(
            statistic,
            options.choice("method", method, get_args(Method)),
            options.choice("two_sided", two_sided, ("reflect", "double")),
            options.flag("plus_one", plus_one),
            options.choice("adjust", adjust, (*get_args(Adjustment), None)),
            options.flag("step_down", step_down),
            options.choice("family", family, get_args(Family)),
            None if alpha is None else float(options.proportion("alpha", alpha)),
            options.choice("alternative", alternative, get_args(Alternative)),
            None
            if max_resamples is None
            else options.whole("max_resamples", max_resamples, most=MOST_RESAMPLES),
        )
        found._refuse_clashes(common.distribution, "f" in statistics and not callable(statistic))
        return found

    def _refuse_clashes(self, distribution: bool, several_arms: bool) -> None:
        if distribution and (self.alpha is not None or self.adjust is not None):
            problem = "distribution=True returns no p-values, so alpha= and adjust= have nothing to act on."
        elif self.alpha is None and (self.max_resamples is not None or self.alternative != "both"):
            problem = "alternative= and max_resamples= steer early stopping, so they need alpha=."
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
        tail = get_args(Alternative).index(self.alternative)
        doubled = self.alternative == "both" and self.two_sided == "double"
        return Effort(
            self.method,
            n_resamples,
            self.plus_one,
            self.is_joint,
            self.alpha,
            None if doubled else tail,
            self.max_resamples,
        )
