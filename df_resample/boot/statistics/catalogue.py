"""The statistics that can be bootstrapped, by name."""

from collections.abc import Callable, Iterable, Mapping, Sequence, Set
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from typing import Any, Self, TypeAlias

import numpy as np

from ...core import options
from ...core.callables.calling import UserStatistics
from ...core.callables.returns import Returns, Shape
from ...core.options import Names
from ...errors import ResampleTypeError, ResampleValueError
from ...frames.base import Name
from ...frames.rows import Rows
from ...runtime.scheduler import Runner
from ..scores import labels
from ..scores.estimator import AVERAGE_PRECISION, SCORES, Scores
from ..scores.ranking import Ranking
from .counted import CountedOrder, CountedSums
from .custom import CustomEstimator
from .estimator import Estimator, Sampling
from .formulas import FORMULAS, Formula, LeastSquares
from .ordered import MOST_DENOMINATOR, OrderEstimator
from .orthogonal import Triangles
from .scaling import Scaling
from .several import names
from .several.formulas import JointFormula, Member
from .several.joint import Joint
from .several.quantiles import Quantiles
from .sums import SumsEstimator

Asked: TypeAlias = str | Callable[..., Any]

_HALF = Fraction(1, 2)
_ALIGNED = "aligned"  # the role of values less their strata's levels, which only the mean may read
_QUANTILES = ("median", "quantile")
_ORDERED = (*_QUANTILES, "trimmed_mean")
_TWO_COLUMNS = ("ratio", "corr", "weighted_mean", *SCORES)


def _is_list(value: Any) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | bytes) and not callable(value)


def _as_list(argument: str, value: Any) -> list[Any]:
    if not _is_list(value) or getattr(value, "ndim", 1) == 0:
        return [value]
    if isinstance(value, Set | Mapping):
        raise ResampleTypeError(f"{argument} must be one or a list of them, not a {type(value).__name__}.")
    if not (items := list(value)):
        raise ResampleValueError(f"{argument} is an empty list. Pass at least one.")
    return items


def _check_others(asked: Sequence[Asked], others: Sequence[Name]) -> None:
    for name in asked:
        if name in SCORES and len(others) != 1:
            raise ResampleValueError(
                f"statistic={name!r} needs one column of labels, 0/1 or boolean. Pass it as other=, and the "
                "score as value."
            )
        if name in _TWO_COLUMNS and len(others) != 1:
            raise ResampleValueError(f"statistic={name!r} needs one second column. Pass it as other=.")
    if others and not any(callable(name) or name in _TWO_COLUMNS for name in asked):
        raise ResampleValueError(
            f"statistic={asked[0]!r} takes one column. other= is for {', '.join(_TWO_COLUMNS)} and callables."
        )


def _checked_levels(asked: Sequence[Asked], q: Any, trim: float | None) -> dict[str, list[Fraction]]:
    """Those of the statistics that take any."""
    for argument, given, owner in ("q", q, "quantile"), ("trim", trim, "trimmed_mean"):
        is_needed = owner in asked
        is_given = given is not None
        if is_given != is_needed:
            raise ResampleValueError(f"{argument}= goes with statistic={owner!r}: pass both or neither.")
    levels = {}
    if q is not None:
        levels["quantile"] = [options.proportion("q", each, closed=True) for each in _as_list("q", q)]
    if trim is not None:
        level = options.proportion("trim", trim, closed=True)
        if level.limit_denominator(MOST_DENOMINATOR) >= _HALF:
            raise ResampleValueError(f"trim is cut from each end, so it must be below 0.5, not {trim}.")
        levels["trimmed_mean"] = [level]
    return levels


@dataclass(frozen=True)
class Statistic:
    name: Asked  # or "ols", or "list"
    others: tuple[Name, ...] = ()
    level: Fraction = _HALF  # of a quantile, or of the trimming
    intercept: bool = True
    members: tuple["Statistic", ...] = ()  # of a list
    returns: Returns | None = None  # of a callable
    argument: str = "statistic"  # where in the call it stands, which names a callable that has no name

    @classmethod
    def checked(
        cls, df: Any, name: Any, *, other: Names, q: Any, trim: float | None, only_one: str = ""
    ) -> Self:
        """`only_one` is the reason, if a method cannot take several statistics."""
        others = options.names(df, "other", other)
        is_listed = _is_list(name) or _is_list(q)
        if is_listed and only_one:
            raise ResampleValueError(f"{only_one} Call it once for each.")
        asked = [
            each
            if callable(each)
            else str(options.choice("statistic", each, (*FORMULAS, *_ORDERED, *SCORES)))
            for each in _as_list("statistic", name)
        ]
        _check_others(asked, others)
        levels = _checked_levels(asked, q, trim)
        members = []
        for at, each in enumerate(asked):
            if not callable(each):
                own_others = others if each in _TWO_COLUMNS else ()
                members += [cls(each, own_others, level) for level in levels.get(each, [_HALF])]
                continue
            if any(each is earlier for earlier in asked[:at]):
                raise ResampleValueError(f"statistic holds the function {each!r} twice. Drop one.")
            returns = Returns(each, 1 + len(others), has_column=is_listed, refusal=only_one)
            members.append(
                cls(each, others, returns=returns, argument=f"statistic[{at}]" if is_listed else "statistic")
            )
        if not is_listed:
            return members[0]
        names.require_distinct([name for each in members if not each.has_callable for name in each._names])
        return cls("list", others, members=tuple(members))

    @property
    def _each(self) -> Sequence["Statistic"]:
        return self.members or (self,)

    @property
    def _names(self) -> list[str]:
        """Of the terms of one that is no list."""
        if callable(self.name):
            return names.of_callable(
                self.name, self.returns.shape if self.returns else Shape(), self.argument
            )
        return [names.of_named(self.name, self.level)]

    @property
    def term_names(self) -> tuple[str, ...]:
        """Of several statistics from one set of resamples. A callable's are known once it has an estimator."""
        is_several = self.members or (self.returns is not None and self.returns.shape.is_several)
        return tuple(name for each in self._each for name in each._names) if is_several else ()

    @property
    def roles(self) -> Sequence[str]:
        return ["x", *("y" if at == 0 else f"y{at}" for at in range(len(self.others)))]

    @property
    def has_variance(self) -> bool:
        return not self.has_callable and not any(
            self.includes(name) for name in (*_QUANTILES, AVERAGE_PRECISION)
        )

    @property
    def takes_weights(self) -> bool:
        return not self.has_callable

    @property
    def has_callable(self) -> bool:
        return any(callable(each.name) for each in self._each)

    def includes(self, name: str) -> bool:
        """Whether it is this named statistic, or a list that holds it."""
        return any(each.name == name for each in self._each)

    @property
    def is_of_sums(self) -> bool:
        return not self.has_callable and all(each.name in ("ols", *FORMULAS) for each in self._each)

    @property
    def scores(self) -> list[str]:
        """The names of those that judge a score by its labels."""
        return [str(each.name) for each in self._each if each.name in SCORES]

    @property
    def is_of_scores(self) -> bool:
        return len(self.scores) == len(self._each)

    def ranking(self, rows: Rows, runner: Runner, describe: Callable[[int], str]) -> Ranking:
        return Ranking.of(rows.x, labels.positives(rows, self.others[0], describe), rows.offsets, runner)

    @property
    def _kind(self) -> str | None:
        """Of one that is no list: what it shares with those that are found at once with it."""
        if self.is_of_sums:
            return "sums"
        if self.is_of_scores:
            return "scores"
        return "quantiles" if self.name in _QUANTILES else None

    @property
    def regressors(self) -> Sequence[str]:
        """Their roles."""
        return self.roles[1:] if self.name == "ols" else ()

    def formula(self, scalings: Mapping[str, Scaling], triangles: Triangles | None) -> Formula:
        """For a function of sums. A regression needs the triangles of its regressors."""
        if triangles is not None:
            return LeastSquares(scalings, self.intercept, triangles)
        if not self.members:
            return FORMULAS[str(self.name)](scalings)
        members = []
        for each in self.members:
            role = _ALIGNED if each.name == "mean" and _ALIGNED in scalings else "x"
            own = {other: scalings[other] for other in each.roles} | {"x": scalings[role]}
            members.append(Member(each.formula(own, None), role))
        if len(members) == 1 and members[0].role == "x":
            return members[0].formula
        return JointFormula(scalings, members)

    def formula_for(self, rows: Rows, runner: Runner) -> Formula:
        roles = [*self.roles, _ALIGNED] if _ALIGNED in rows else self.roles
        scalings = {role: Scaling.of(rows, role, runner) for role in roles}
        triangles = Triangles.of(rows, self.regressors, runner) if self.regressors else None
        return self.formula(scalings, triangles)

    def _sets(self) -> list[list[int]]:
        """The places of the members that are found at once: those of one kind, or one alone."""
        sets: dict[str | int, list[int]] = {}
        for at, each in enumerate(self.members):
            sets.setdefault(each._kind or at, []).append(at)
        return list(sets.values())

    def by_kind(self, sampling: Sampling, make: Callable[["Statistic", Sampling], Estimator]) -> Estimator:
        """The estimator of all its terms, from those that `make` gives for each such set."""
        sets = self._sets()
        if len(sets) <= 1:
            return make(self, sampling)
        sampling = replace(sampling, by_rows=True)
        kinds = [replace(self, members=tuple(self.members[at] for at in places)) for places in sets]
        parts = [make(kind, sampling) for kind in kinds]
        names.require_distinct(self.term_names)
        member_of_term = [at for places in sets for at in places for _ in self.members[at]._names]
        return Joint(sampling, parts, order=np.argsort(member_of_term, kind="stable").tolist())

    def estimator(self, sampling: Sampling, describe: Callable[[int], str]) -> Estimator:
        return self.by_kind(sampling, partial(Statistic._of_one_kind, describe=describe))

    def _of_one_kind(self, sampling: Sampling, describe: Callable[[int], str]) -> Estimator:
        is_counted = sampling.design.rows.has_frequencies
        if self.is_of_sums:
            of_sums = CountedSums if is_counted else SumsEstimator
            return of_sums(sampling, self.formula_for(sampling.design.rows, sampling.runner))
        if self.is_of_scores:
            ranking = self.ranking(sampling.design.rows, sampling.runner, describe)
            return Scores(sampling, self.scores, [ranking])
        if len(self.members) > 1:
            return Quantiles(sampling, [each.level for each in self.members])
        (only,) = self._each
        if callable(only.name):
            returns = only.returns or Returns(only.name, len(self.roles))
            return CustomEstimator(sampling, self.roles, UserStatistics(returns, describe, sampling.runner))
        of_order = CountedOrder if is_counted else OrderEstimator
        return of_order(sampling, only.level, trims=only.name == "trimmed_mean")
