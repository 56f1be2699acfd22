"""The arguments that say what an effect is."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Literal, Self, TypeAlias, get_args

from ...core import options
from ...core.options import Names
from ...core.request import Layout, ValueColumns
from ...errors import ResampleValueError
from ...frames.base import Frame, Name
from ...runtime.scheduler import Runner
from ..statistics.catalogue import Statistic
from ..steps.indicators import expand
from .scales import DIFFERENCE, SCALES, Scale

NamedEffect: TypeAlias = Literal["difference", "ratio", "lift", "cohens_d", "hedges_g", "cliffs_delta"]

BASELINE = "baseline"  # the role of that column

# A resample needs a sum for each pair of covariates, and its variance one for each pair of those sums.
_MOST_COVARIATES = 50
_MOST_STUDENTIZED_COVARIATES = 5


@dataclass(frozen=True)
class Effect:
    scale: Scale = DIFFERENCE
    of_samples: str | Callable[..., Any] | None = (
        None  # an effect that is not made of a statistic of each arm
    )
    baseline: Name = None
    covariates: tuple[Name, ...] = ()

    @classmethod
    def checked(
        cls,
        df: Any,
        values: ValueColumns,
        layout: Layout,
        statistic: Statistic,
        *,
        effect: NamedEffect | Callable[..., Any],
        baseline: Name,
        covariates: Names,
    ) -> Self:
        asked = effect if callable(effect) else options.choice("effect", effect, get_args(NamedEffect))
        is_scale = not callable(asked) and asked in SCALES
        self = cls(
            SCALES[str(asked)] if is_scale else DIFFERENCE,
            None if is_scale else asked,
            None if baseline is None else options.name("baseline", baseline),
            options.names(df, "covariates", covariates),
        )
        if self.of_samples is not None:
            self._check_of_samples(layout, statistic)
        if self.scale.divides:
            self._check_ratio(layout)
        if self.covariates:
            self._check_covariates(values, layout, statistic)
        if values.names == (self.baseline,):
            raise ResampleValueError(
                f"baseline={baseline!r} is the only value. List the columns to compare with it as value."
            )
        return self

    def _check_of_samples(self, layout: Layout, statistic: Statistic) -> None:
        if layout.arm is None:
            raise ResampleValueError(f"{self._said} sets one arm against another. Pass arm= too.")
        if statistic.name != "mean" or self.baseline is not None or self.covariates:
            raise ResampleValueError(
                f"{self._said} is taken on the two arms' samples of `value` as they are, so it goes without "
                'statistic=, baseline= and covariates=. Those go with "difference", "ratio" and "lift".'
            )

    def _check_ratio(self, layout: Layout) -> None:
        if layout.arm is None and self.baseline is None:
            raise ResampleValueError(
                f"{self._said} sets one thing against another. Pass arm= or baseline= too."
            )
        if layout.arm is not None and self.baseline is not None:
            raise ResampleValueError(
                f"With both arm= and baseline=, {self._said} could be of the arms or of the columns. Drop one "
                "of the three; without effect=, the result is the difference of the differences."
            )

    def _check_covariates(self, values: ValueColumns, layout: Layout, statistic: Statistic) -> None:
        if layout.arm is not None and statistic.name != "mean" and statistic.includes("mean"):
            raise ResampleValueError(
                'covariates= adjusts the mean alone, so statistic= cannot be a list. Pass statistic="mean".'
            )
        if layout.arm is None or statistic.name != "mean":
            raise ResampleValueError(
                'covariates= adjusts a comparison of the arms\' means, so it needs arm= and statistic="mean".'
            )
        for name in self.covariates:
            if name == layout.arm or (name in values.names and name != self.baseline):
                raise ResampleValueError(
                    f"The covariate {name!r} is also {'the arm' if name == layout.arm else 'a value'}, so it "
                    "would explain the effect away. A covariate is measured before the treatment."
                )
        if len(self.covariates) > _MOST_COVARIATES:
            raise ResampleValueError(
                f"At most {_MOST_COVARIATES} covariates can be refitted, not {len(self.covariates)}. "
                "Combine them into one prediction, from data outside the experiment."
            )

    def with_indicators(self, frame: Frame, whole: Frame, studentized: bool, runner: Runner) -> Self:
        """A covariate of words becomes one for each level after its first. `whole` has the levels of all the data."""
        terms: list[Name] = []
        for name in self.covariates:
            own = expand([name], frame, whole, False, runner)
            terms += own[1:] or own  # a lone level still tells which rows miss it
        most = _MOST_STUDENTIZED_COVARIATES if studentized else _MOST_COVARIATES
        if len(terms) > most:
            limit = (
                f'interval="studentized" takes at most {most}'
                if studentized
                else f"at most {most} can be refitted"
            )
            raise ResampleValueError(
                f"With one for each level of text after its first, there are {len(terms)} covariates, and "
                f"{limit}. Merge some levels, or pass that column as strata=."
            )
        return replace(self, covariates=tuple(terms))

    @property
    def _said(self) -> str:
        if callable(self.of_samples):
            return "A function as effect="
        return f"effect={self.of_samples or self.scale.name!r}"

    @property
    def base(self) -> str:
        """What the effect is measured against, for messages."""
        return "control" if self.baseline is None else "baseline"

    @property
    def needs_both_arms(self) -> bool:
        """Whether a replicate needs the arms' resamples themselves, and not just a statistic of each."""
        return self.of_samples is not None or bool(self.covariates)

    @property
    def is_of_sums(self) -> bool:
        return not callable(self.of_samples) and self.of_samples != "cliffs_delta"

    @property
    def has_variance(self) -> bool:
        return self.is_of_sums and len(self.covariates) <= _MOST_STUDENTIZED_COVARIATES

    @property
    def covariate_roles(self) -> list[str]:
        return [f"z{at}" for at in range(len(self.covariates))]

    @property
    def columns(self) -> dict[str, Name]:
        """Those that it reads, by role."""
        baseline = {} if self.baseline is None else {BASELINE: self.baseline}
        return baseline | dict(zip(self.covariate_roles, self.covariates))

    def compared(self, values: ValueColumns) -> ValueColumns:
        """The values that get rows, which the baseline does not."""
        return ValueColumns(tuple(name for name in values.names if name != self.baseline), values.listed)

    def subtracts_rows(self, statistic: Statistic) -> bool:
        """Whether the statistic less the baseline's is the statistic of the rows' differences."""
        return self.baseline is not None and not self.scale.divides and statistic.name in ("mean", "sum")
