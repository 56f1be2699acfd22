"""The arguments that methods share: each is checked here, and documented here."""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from inspect import cleandoc
from typing import Any, Self, TypeVar, get_args

import pandas as pd

from ..errors import ResampleTypeError, ResampleValueError
from ..frames.base import Name
from ..runtime.limits import MOST_RESAMPLES
from . import options
from .options import Names, NanPolicy, Seed

FrameT = TypeVar("FrameT")
F = TypeVar("F", bound=Callable[..., Any])

_MOST_THREADS = 4096


@dataclass(frozen=True)
class Common:
    """The arguments of every method."""

    by: tuple[Name, ...]
    n_resamples: int
    seed: int
    nan_policy: NanPolicy
    details: bool
    distribution: bool
    threads: int | None
    progress: bool | None
    order_by: tuple[Name, ...] = ()

    @classmethod
    def checked(
        cls,
        df: Any,
        *,
        by: Names,
        n_resamples: int,
        seed: Seed,
        threads: int | None,
        progress: bool | None,
        order_by: Names = None,
        nan_policy: NanPolicy = "omit",
        details: bool = False,
        distribution: bool = False,
    ) -> Self:
        common = cls(
            by=options.names(df, "by", by),
            n_resamples=options.whole("n_resamples", n_resamples, most=MOST_RESAMPLES),
            nan_policy=options.choice("nan_policy", nan_policy, get_args(NanPolicy)),
            details=options.flag("details", details),
            distribution=options.flag("distribution", distribution),
            threads=None if threads is None else options.whole("threads", threads, most=_MOST_THREADS),
            progress=None if progress is None else options.flag("progress", progress),
            order_by=options.names(df, "order_by", order_by),
            seed=options.settle_seed(seed),
        )
        if common.details and common.distribution:
            raise ResampleValueError("details=True and distribution=True ask for different tables. Pass one.")
        return common


@dataclass(frozen=True)
class ValueColumns:
    """The argument `value`."""

    names: tuple[Name, ...]
    listed: bool = False  # whether it was a list

    @classmethod
    def checked(cls, df: Any, value: Names) -> Self:
        return cls(options.names(df, "value", value, required=True), options.is_list(df, value))


@dataclass(frozen=True)
class Layout:
    """The columns that say how the rows were assigned or sampled."""

    arm: Name = None
    control: Any = None
    treatment: Any = None
    strata: tuple[Name, ...] = ()
    cluster: tuple[Name, ...] = ()
    frequency: Name = None
    labels: Any = None  # where a frame is one part of the data: all the values of its label columns
    treatments: tuple[Any, ...] = ()  # where `treatment` was a list

    @classmethod
    def checked(
        cls,
        df: Any,
        common: Common,
        *,
        arm: Hashable = None,
        control: Any = None,
        treatment: Any = None,
        strata: Names = None,
        cluster: Names = None,
        frequency: Hashable = None,
        needs_arm: bool = False,
        many_treatments: bool = False,
    ) -> Self:
        """With `many_treatments`, `treatment` may be a list of labels."""
        has_arm = needs_arm or arm is not None
        if not has_arm and (control is not None or treatment is not None):
            raise ResampleValueError("control= and treatment= are labels of the arm column. Pass arm= too.")
        treatments: tuple[Any, ...] = ()
        if many_treatments and isinstance(treatment, Iterable) and not isinstance(treatment, Hashable):
            treatments, treatment = tuple(treatment), None
            if control is None or not treatments or any(label is None for label in treatments):
                raise ResampleValueError("A list as treatment= needs control=, and one or more labels.")
        labels = (control, treatment, *treatments)
        if any(not isinstance(label, Hashable) or label is pd.NA for label in labels):
            raise ResampleTypeError("control= and treatment= take one label each.")
        layout = cls(
            options.name("arm", arm) if has_arm else None,
            control,
            treatment,
            options.names(df, "strata", strata),
            options.names(df, "cluster", cluster),
            None if frequency is None else options.name("frequency", frequency),
            treatments=treatments,
        )
        if has_arm and arm in (*common.by, *layout.strata):
            raise ResampleValueError(
                f"Column {arm!r} is the arm, so it cannot be in by= or strata=: each part would hold one arm."
            )
        return layout

    @property
    def named_treatments(self) -> tuple[Any, ...]:
        return self.treatments if self.treatment is None else (self.treatment,)

    @property
    def columns(self) -> tuple[Name, ...]:
        arm = () if self.arm is None else (self.arm,)
        frequency = () if self.frequency is None else (self.frequency,)
        return (*arm, *self.strata, *self.cluster, *frequency)


_SHARED = {
    "by": "Key columns. Each group is resampled on its own and gets its own rows in the result.",
    "control": "The control label. Not needed for C/T, control/treatment, control/test, false/true or 0/1.",
    "treatment": "The treatment label. With both labels given, rows with any other are left out.",
    "strata": "Columns of strata. Resampling stays within each, and arms are compared within each.",
    "cluster": "Columns that name clusters of rows, such as users. Whole clusters are resampled.",
    "frequency": "A column of whole counts: each row stands for so many observations.",
    "order_by": "Columns that order a group's rows. Where they are unique, the input's order changes no digit.",
    "block": 'For a time series: draw runs of so many consecutive rows, or "auto". `details` then adds `block`.',
    "block_kind": '"stationary" (random lengths with that mean), "circular" or "moving" (which does not wrap).',
    "sample_size": "Draws in each resample; by default, the group's size. The result describes that size.",
    "confidence_level": "Other levels name their own columns: 0.90 gives `b050` and `b950`.",
    "interval": '"percentile", "basic", "normal", "bca" or "studentized".',
    "n_resamples": "The number of resamples.",
    "method": '"auto", "monte_carlo", "distinct" (no arrangement twice), "exact" or "one_pass".',
    "seed": "An integer or a NumPy Generator. None draws a seed, which `details` reports.",
    "nan_policy": '"omit" leaves out rows with a null or NaN; "raise" makes them an error.',
    "details": "Append the estimate, the counts, the method, the seed and a note.",
    "distribution": "Return the replicates instead: `replicate`, `value`, `weight`, `observed`.",
    "two_sided": '"reflect" counts values as far from the null centre; "double" doubles the smaller tail.',
    "plus_one": "A sampled p-value is (b + 1)/(m + 1). False gives the SAS macros' b/m.",
    "adjust": '"maxT", "minP", "holm", "bonferroni" or "fdr_bh". Appends three `_adj` columns.',
    "step_down": "For maxT and minP. False gives the single-step form.",
    "family": '"all" adjusts over every row of the result, and "by" over the rows of each group.',
    "alpha": "Stop each test as soon as its side of this level is settled.",
    "alternative": 'The p-value that is held against `alpha`: "both", "left", "right", or SciPy\'s names.',
    "max_resamples": "The most that an unsettled test draws; by default, `n_resamples`.",
    "threads": "How many threads to use; by default, all usable cores. Results do not depend on it.",
    "progress": "Show a bar. By default one appears after two seconds, on a terminal or in a notebook.",
}


def documented(method: F) -> F:
    """Finish a docstring's last section, `Args`, with the shared arguments that it leaves out."""
    text = cleandoc(method.__doc__ or "")
    lacking = [name for name in method.__annotations__ if name in _SHARED and f"    {name}:" not in text]
    method.__doc__ = text + "".join(f"\n    {name}: {_SHARED[name]}" for name in lacking)
    return method
