"""How rows will be resampled: which groups alike, by what design, and for what contrast."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...core.design import Design
from ...core.request import Layout
from ...errors import ResampleValueError
from ...frames.groups import Groups
from ...frames.rows import Rows
from ...kernels.jit import Flags, Floats, Ints, Words
from ...kernels.layout import sizes_of
from ...kernels.segments import fold
from ...runtime.costs import NS
from ...runtime.scheduler import Runner
from ..allocation import Allocation
from ..contrast import Contrast, arms_as_strata, cells_of_arms, split_arms
from ..effects.covariates import aligned_with_levels
from ..effects.estimators import Estimators
from ..effects.many_arms import ManyArms
from ..effects.paired import ALIGNED_BASELINE
from ..effects.request import BASELINE
from ..layers import Layers
from ..request import BootOptions
from ..statistics.estimator import Sampling


class Part(NamedTuple):
    """Groups that are all resampled in the same way."""

    groups: Ints
    rows: Rows
    layers: Layers | None  # where there are arms, and strata or clusters too
    together: bool = False  # one draw brings the rows of both arms


def allocate(options: BootOptions, layout: Layout, bounds: Ints, sizes: Ints, corrected: Flags) -> Allocation:
    """From each cell's slots. With strata, the `corrected` units get replicates of unbiased variance."""
    plain = Allocation.plain(bounds, sizes, options.sample_size)
    if options.interval != "percentile" and (plain.nominal != sizes).any():
        raise ResampleValueError(
            f"interval={options.interval!r} is right only for resamples as large as their group. With "
            'another sample_size, "percentile" describes samples of that size. Drop one of the two arguments.'
        )
    if not layout.strata:
        return plain
    if not options.takes_weights:
        return plain.with_bootknife(bounds, corrected)
    return plain.with_rescaling(bounds, corrected, exact_shares=layout.arm is not None)


@dataclass(frozen=True)
class Designer:
    options: BootOptions
    layout: Layout
    seed: int
    groups: Groups
    runner: Runner
    by_rows: bool  # see `Sampling`
    pairs: ManyArms | None = None  # if there are any, they stand in for the groups

    @property
    def _has_strata_or_clusters(self) -> bool:
        return bool(self.layout.strata or self.layout.cluster)

    def design_cost(self, rows: Rows) -> float:
        return NS.boot_design_row * rows.offsets[-1] if self._has_strata_or_clusters else 0.0

    def parts(self, groups: Ints, rows: Rows) -> list[Part]:
        if self.layout.arm is None or not self._has_strata_or_clusters:
            return [Part(groups, rows, None)]
        layers = Layers(rows)
        together = layers.together
        if together.all() or not together.any():
            return [Part(groups, rows, layers, bool(together.any()))]
        parts = []
        for some in np.flatnonzero(together), np.flatnonzero(~together):
            their_rows = rows.units(some)
            their_layers = Layers(their_rows)
            parts.append(Part(groups[some], their_rows, their_layers, bool(their_layers.together.any())))
        return parts

    def _aligned(self, rows: Rows, layers: Layers) -> dict[str, Floats]:
        """By role, the columns of means that are to be aligned within strata."""
        statistic, effect = self.options.statistic, self.options.effect
        if not rows.has_strata or not statistic.includes("mean") or effect.of_samples is not None:
            return {}
        if effect.scale.divides and not rows.has_clusters and not effect.covariates:
            return {}  # it would change nothing
        if effect.scale.divides and effect.covariates and layers.together.any():
            return aligned_with_levels(layers.aligned, effect.covariate_roles)
        if statistic.name == "mean":
            sources = {role: role for role in ("x", *effect.covariate_roles)}
        else:  # the mean in a list reads columns of its own, and the other statistics the values as they are
            sources = {"aligned": "x", ALIGNED_BASELINE: BASELINE}
        return {
            role: layers.aligned(source, keep_level=effect.scale.divides)
            for role, source in sources.items()
            if source in rows
        }

    def _keys(self, groups: Ints) -> tuple[Words, Words | None]:
        """The stream of each group, and of its arms where those have their own."""
        if self.pairs is None:
            return self.groups.streams(self.seed)[groups], None
        return self.pairs.keys[groups], self.pairs.arm_keys[groups]

    def has_arms_as_strata(self, part: Part) -> bool:
        return self.options.effect.needs_both_arms and not part.together

    def design(self, part: Part, arms_apart: bool) -> Design:
        """Its units are the groups, or with `arms_apart` each group's two arms."""
        rows = part.rows
        layers = part.layers
        keys, arm_keys = self._keys(part.groups)
        cost = self.design_cost(rows)
        if layers is not None:
            rows = self.runner.call(
                lambda: layers.resampled_rows(part.together, self._aligned(rows, layers)), cost
            )
        if self.has_arms_as_strata(part):
            rows = self.runner.call(lambda: arms_as_strata(rows), NS.split_arms_row * rows.offsets[-1])
        if arms_apart:
            rows, keys = self.runner.call(
                lambda: split_arms(rows, keys, arm_keys), NS.split_arms_row * rows.offsets[-1]
            )
        return self.runner.call(lambda: Design.of(rows, keys), cost)

    def _sampling(self, part: Part, design: Design, bounds: Ints) -> Sampling:
        """`bounds` gives the cells of each sample that is drawn on its own."""
        if part.layers is not None and part.together:
            # Pairs are a plain sample of pairs, so they get the interval of their differences.
            corrected = ~part.layers.all_matched
        else:
            corrected = np.ones(len(bounds) - 1, bool)
        rows = design.rows
        sizes = (
            fold(np.add, rows.frequency, design.offsets) if rows.has_frequencies else sizes_of(design.offsets)
        )
        allocation = allocate(self.options, self.layout, bounds, sizes, corrected)
        # The estimators' own variances are those of independent slots.
        studentized = self.options.interval == "studentized" and self.options.blocking is None
        return Sampling(design, self.runner, allocation, studentized, self.by_rows)

    def describer(self, groups: Ints) -> Callable[[int], str]:
        if self.pairs is not None:
            return self.pairs.describer(groups)
        return lambda at: self.groups.describe(groups[at])

    def contrast(self, part: Part, design: Design, arms: Ints | None) -> Contrast:
        """`arms` has each group's units, where they are drawn apart."""
        statistic, effect = self.options.statistic, self.options.effect
        describe = self.describer(part.groups)
        units = 1 if arms is None else arms.shape[1]
        rows = max(units - 1, 1)
        estimators = Estimators(statistic, effect, lambda unit: describe(unit // units * rows))
        arm_bounds = cells_of_arms(design) if self.has_arms_as_strata(part) else None
        sampling = self._sampling(part, design, design.bounds if arm_bounds is None else arm_bounds)
        has_both = self.layout.arm is not None and arms is None
        estimator = estimators.of_both_arms(sampling) if has_both else estimators.of_one_arm(sampling)
        return Contrast(estimator, arms, effect.scale, arm_bounds)
