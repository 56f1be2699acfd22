"""The statistics that can be bootstrapped, by name."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from typing import Any, Self

from ...core import options
from ...core.callables import UserStatistic
from ...core.options import Names
from ...errors import ResampleValueError
from ...frames.base import Name
from ...frames.rows import Rows
from ...runtime.scheduler import Runner
from .counted import CountedOrder, CountedSums
from .custom import CustomEstimator
from .difference import EstimatorDifference, FormulaDifference
from .estimator import Estimator, Sampling
from .formulas import FORMULAS, Formula, LeastSquares
from .ordered import MOST_DENOMINATOR, OrderEstimator
from .orthogonal import Triangles
from .scaling import Scaling
from .sums import SumsEstimator

_ORDERED = ("median", "quantile", "trimmed_mean")
_TWO_COLUMNS = ("ratio", "corr", "weighted_mean")


def _check_others(name: str, others: Sequence[Name]) -> None:
    if name in _TWO_COLUMNS and len(others) != 1:
        raise ResampleValueError(f"statistic={name!r} needs one second column. Pass it as other=.")
    if name not in _TWO_COLUMNS and others:
        raise ResampleValueError(
            f"statistic={name!r} takes one column. other= is for {', '.join(_TWO_COLUMNS)} and callables."
        )


def _checked_level(name: str | Callable[..., Any], q: float | None, trim: float | None) -> Fraction:
    level = Fraction(1, 2)
    for argument, given, owner in ("q", q, "quantile"), ("trim", trim, "trimmed_mean"):
        is_needed = name == owner
        is_given = given is not None
        if is_given != is_needed:
            raise ResampleValueError(f"{argument}= goes with statistic={owner!r}: pass both or neither.")
        if is_needed:
            level = options.proportion(argument, given, closed=True)
    if name == "trimmed_mean" and level.limit_denominator(MOST_DENOMINATOR) >= Fraction(1, 2):
        raise ResampleValueError(f"trim is cut from each end, so it must be below 0.5, not {trim}.")
    return level


@dataclass(frozen=True)
class Statistic:
    name: str | Callable[..., Any]  # or "ols"
    others: tuple[Name, ...] = ()
    level: Fraction = Fraction(1, 2)  # of a quantile, or of the trimming
    intercept: bool = True
    term_names: tuple[str, ...] = ()  # of several statistics from one set of resamples

    @classmethod
    def checked(
        cls, df: Any, name: str | Callable[..., Any], *, other: Names, q: float | None, trim: float | None
    ) -> Self:
        others = options.names(df, "other", other)
        if not callable(name):
            name = str(options.choice("statistic", name, (*FORMULAS, *_ORDERED)))
            _check_others(name, others)
        return cls(name, others, _checked_level(name, q, trim))

    @property
    def roles(self) -> Sequence[str]:
        return ["x", *("y" if at == 0 else f"y{at}" for at in range(len(self.others)))]

    @property
    def has_variance(self) -> bool:
        return not callable(self.name) and self.name not in ("median", "quantile")

    @property
    def takes_weights(self) -> bool:
        return not callable(self.name)

    @property
    def has_callable(self) -> bool:
        return callable(self.name)

    def includes(self, name: str) -> bool:
        """Whether it is this named statistic, or a list that holds it."""
        return self.name == name

    @property
    def is_of_sums(self) -> bool:
        return self.name == "ols" or (not callable(self.name) and self.name in FORMULAS)

    @property
    def regressors(self) -> Sequence[str]:
        """Their roles."""
        return self.roles[1:] if self.name == "ols" else ()

    def formula(self, scalings: Mapping[str, Scaling], triangles: Triangles | None) -> Formula:
        """For a function of sums. A regression needs the triangles of its regressors."""
        if triangles is not None:
            return LeastSquares(scalings, self.intercept, triangles)
        return FORMULAS[str(self.name)](scalings)

    def formula_for(self, rows: Rows, runner: Runner) -> Formula:
        scalings = {role: Scaling.of(rows, role, runner) for role in self.roles}
        triangles = Triangles.of(rows, self.regressors, runner) if self.regressors else None
        return self.formula(scalings, triangles)

    def estimator(
        self, sampling: Sampling, describe: Callable[[int], str], together: bool = False
    ) -> Estimator:
        """With `together`, each unit holds both arms, and the statistic is treatment's less control's."""
        is_counted = sampling.design.rows.has_frequencies
        if self.is_of_sums:
            formula = self.formula_for(sampling.design.rows, sampling.runner)
            of_sums = CountedSums if is_counted else SumsEstimator
            return of_sums(sampling, FormulaDifference(formula) if together else formula)
        make: Callable[[Sampling], Estimator]
        if callable(self.name):
            function = UserStatistic(self.name, describe, sampling.runner)
            make = partial(CustomEstimator, roles=self.roles, statistic=function)
        else:
            of_order = CountedOrder if is_counted else OrderEstimator
            make = partial(of_order, level=self.level, trims=self.name == "trimmed_mean")
        return EstimatorDifference(sampling, make) if together else make(sampling)
