"""The options that the bootstraps share."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Literal, Self, TypeAlias, get_args

from ..core import options
from ..errors import ResampleValueError
from .effects.request import Effect
from .series.request import Blocking
from .statistics.catalogue import Statistic

Named: TypeAlias = Literal[
    "mean",
    "sum",
    "median",
    "quantile",
    "std",
    "var",
    "trimmed_mean",
    "ratio",
    "corr",
    "weighted_mean",
    "auc",
    "average_precision",
]
Interval: TypeAlias = Literal["percentile", "basic", "normal", "bca", "studentized"]
Method: TypeAlias = Literal["monte_carlo", "exact", "one_pass"]


@dataclass(frozen=True)
class BootOptions:
    statistic: Statistic
    sample_size: int | None
    confidence: Fraction
    interval: Interval
    method: Method
    effect: Effect = field(default_factory=Effect)
    blocking: Blocking | None = None

    @classmethod
    def checked(
        cls,
        statistic: Statistic,
        *,
        sample_size: int | None,
        confidence_level: float,
        interval: Interval,
        method: Method,
        effect: Effect | None = None,
        blocking: Blocking | None = None,
        intervals: Sequence[Interval] = get_args(Interval),
        methods: Sequence[Method] = get_args(Method),
    ) -> Self:
        interval = options.choice("interval", interval, intervals)
        if interval == "studentized" and not statistic.has_variance:
            raise ResampleValueError(
                'interval="studentized" needs a standard error in closed form, which this statistic lacks. '
                'Use "percentile".'
            )
        effect = effect or Effect()
        if interval == "studentized" and not effect.has_variance:
            raise ResampleValueError(
                'interval="studentized" needs a standard error in closed form. There is none for a function as '
                'effect=, for "cliffs_delta" or with more than five covariates. Use "bca".'
            )
        self = cls(
            statistic,
            None if sample_size is None else options.whole("sample_size", sample_size),
            options.proportion("confidence_level", confidence_level),
            interval,
            options.choice("method", method, methods),
            effect,
            blocking,
        )
        if blocking is not None:
            self._check_blocks()
        return self

    def _check_blocks(self) -> None:
        if self.method != "monte_carlo":
            raise ResampleValueError(
                f'method={self.method!r} draws rows singly, so it takes no block=. Use method="monte_carlo".'
            )
        if self.sample_size is not None:
            raise ResampleValueError(
                "block= takes no sample_size=: its length is chosen and checked for a resample as long as the "
                "series. Drop one of the two arguments."
            )
        if self.interval == "bca":
            raise ResampleValueError(
                'interval="bca" leaves out one row at a time, which misjudges the skew of dependent rows. '
                'With block=, use "studentized" or "percentile".'
            )
        if self.interval == "studentized" and not self.statistic.is_of_sums:
            raise ResampleValueError(
                'With block=, interval="studentized" serves only functions of sums, such as the mean, a ratio '
                'or a regression. Use "percentile".'
            )

    @property
    def takes_weights(self) -> bool:
        return self.statistic.takes_weights and not callable(self.effect.of_samples)

    @property
    def needs_rows(self) -> bool:
        """Whether rows with frequencies must be repeated."""
        statistic, effect = self.statistic, self.effect
        pairs_lists = effect.baseline is not None and not (statistic.is_of_sums or statistic.is_of_scores)
        return statistic.has_callable or self.method == "exact" or pairs_lists or not effect.is_of_sums
