"""From tails or replicates to a result, in the schema of the OPDN macro (Opdyke 2013)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..core.job import ValuesJob
from ..core.notes import Remarks
from ..core.report import Report
from ..core.tables import DISTRIBUTION, PlacedTable, Places, Replicates, text_column
from ..frames.base import Column, Nullable, Taken, Text
from ..kernels.jit import Floats, Ints
from ..kernels.statistics.families import BOTH
from ..runtime.scheduler import Runner
from .adjust.families import adjusted_apart, adjusted_jointly, family_of
from .adjust.members import Members
from .distribution import Listing
from .procedure import Procedure
from .request import TestOptions
from .shifts.interval import SHIFT_COLUMNS, Shifts, unadjusted_intervals
from .tails import IMPORTANCE, METHODS, SMALLEST_P, Tails
from .units import ArmLabels, Facts, Origins, Sizes

P_VALUES = ("p_left", "p_right", "p_both")
ADJUSTED = ("p_left_adj", "p_right_adj", "p_both_adj")
_DETAILS = ("estimate", "n_control", "n_treatment", "n_missing", "mc_se", "method", "seed", "note")
_SOME_UNDEFINED = "arrangements with an undefined statistic were left out"
_MOST_UNDEFINED = f"{_SOME_UNDEFINED}, and they were most of those in num_psmps"
_MOST_ERROR = 0.05  # relative, of a p-value from importance sampling
_UNEVEN = (
    f"few resamples carry the weight, so a p-value may be off by over {2 * _MOST_ERROR:.0%}, and by more than "
    "mc_se says: raise n_resamples, or test ranks"
)
_UNDERFLOW = f"a p-value is below the smallest float, so {SMALLEST_P:.1e} stands for it as an upper bound"


@dataclass(frozen=True)
class Outcomes(PlacedTable):
    """A row for each test."""

    arms: ArmLabels | None
    n_missing: Ints
    sizes: Sizes
    estimate: Floats
    p: Floats  # left, right and both
    mc_se: Floats
    num_psmps: Ints  # -1 for null
    method: Ints
    remarks: Remarks
    members: Members | None  # for maxT and minP
    shifts: Shifts | None


@dataclass(frozen=True)
class NullReplicates(Replicates):
    arms: ArmLabels | None

    @classmethod
    def of(cls, origins: Origins, listing: Listing, observed: Floats) -> "NullReplicates":
        """`origins` and `observed` are per unit."""
        return cls(
            origins.places.take(listing.unit),
            replicate=listing.number,
            value=listing.value,
            weight=listing.weight,
            observed=observed[listing.unit],
            arms=None if origins.arms is None else origins.arms.take(listing.unit),
        )


@dataclass(frozen=True)
class Reporter:
    """Makes a test's result, however its replicates were drawn."""

    job: ValuesJob
    options: TestOptions

    @property
    def outputs(self) -> tuple[str, ...]:
        if self.job.common.distribution:
            return (*self.job.if_listed("permvar"), *DISTRIBUTION)
        names = ["permvar", "n_psamp", "num_psmps", *P_VALUES]
        if self.options.adjust:
            names += ADJUSTED
        if self.options.confidence_level is not None:
            names += SHIFT_COLUMNS
        if self.job.common.details:
            names += _DETAILS
        return tuple(names)

    def outcomes(
        self,
        facts: Facts,
        tails: Tails,
        one_sided: bool = False,
        members: Members | None = None,
        shifts: Shifts | None = None,
    ) -> Outcomes:
        options, origins, notes = self.options, facts.origins, facts.notes
        doubled = options.two_sided == "double" and not one_sided
        p = tails.p_values(options.two_sided, options.plus_one, one_sided)

        notes.add(tails.undecided, f"undecided at alpha={options.alpha} after the most resamples allowed")
        mostly_undefined = tails.undefined > np.maximum(tails.used, 0) / 2
        notes.add(notes.usable & (tails.undefined > 0) & ~mostly_undefined, _SOME_UNDEFINED)
        notes.caution(mostly_undefined, _MOST_UNDEFINED)
        if (weighted := tails.methods == IMPORTANCE).any():
            notes.caution(weighted & (p.min(axis=1) <= SMALLEST_P), _UNDERFLOW)
            notes.caution(tails.relative_errors.max(axis=1) > _MOST_ERROR, _UNEVEN)
        return Outcomes(
            origins.places,
            arms=origins.arms,
            n_missing=origins.n_missing,
            sizes=facts.sizes,
            estimate=facts.estimate,
            p=p,
            mc_se=tails.standard_errors(p, doubled),
            num_psmps=tails.used,
            method=tails.methods,
            remarks=notes.remarks(origins.places.group),
            members=members,
            shifts=shifts,
        )

    def report_tests(
        self, parts: Sequence[Outcomes], runner: Runner, procedures: Sequence[Procedure] = ()
    ) -> Report:
        """`procedures` are those that the outcomes' `members` refer to."""
        tests = Outcomes.join(parts)
        usable = tests.remarks.usable
        columns: dict[str, Column] = {
            **self._labels(tests.places, tests.arms),
            "n_missing": tests.n_missing,
            "n_psamp": Nullable(tests.sizes.n_psamp, usable),
            "num_psmps": Nullable(tests.num_psmps, usable & (tests.num_psmps >= 0)),
            **dict(zip(P_VALUES, tests.p.T)),
        }
        if self.job.common.details:
            columns |= self._details(tests)
        if tests.shifts is not None:
            columns |= {name: getattr(tests.shifts, name) for name in SHIFT_COLUMNS}
        cautions: list[str] = []
        if self.options.adjust:
            adjusted, cautions = self._adjusted(tests, procedures, runner)
            columns |= dict(zip(ADJUSTED, adjusted.T))
            cautions += unadjusted_intervals(
                tests.p[:, BOTH], adjusted[:, BOTH], self.options.confidence_level
            )
        return Report(tests.places.group, columns, tests.remarks, cautions)

    def report_replicates(self, parts: Sequence[NullReplicates], remarks: Sequence[Remarks]) -> Report:
        replicates = NullReplicates.join(parts)
        columns = self._labels(replicates.places, replicates.arms) | replicates.result_columns()
        return Report(replicates.places.group, columns, Remarks.stack(remarks))

    def _labels(self, places: Places, arms: ArmLabels | None) -> dict[str, Column]:
        """The columns that tell a group's rows apart."""
        columns: dict[str, Column] = {"permvar": self.job.value_names(places.column)}
        if arms is not None:
            layout = self.job.layout
            columns["control"] = Taken(layout.arm, arms.control, layout.labels)
            columns["treatment"] = Taken(layout.arm, arms.treatment, layout.labels)
        return columns

    def _details(self, tests: Outcomes) -> dict[str, Column]:
        sizes = tests.sizes
        return {
            "estimate": np.where(tests.remarks.usable, tests.estimate, np.nan),
            "n_control": Nullable(sizes.n_control, sizes.n_control >= 0),
            "n_treatment": Nullable(sizes.n_treatment, sizes.n_treatment >= 0),
            "mc_se": tests.mc_se,
            "method": Text(METHODS, tests.method),
            "seed": self.job.seeds(len(tests.p), self.options.method),
            "note": text_column(tests.remarks.note),
        }

    def _adjusted(
        self, tests: Outcomes, procedures: Sequence[Procedure], runner: Runner
    ) -> tuple[Floats, list[str]]:
        family = family_of(tests.places.group, self.options)
        m = self.job.common.n_resamples
        if tests.members is None:
            return adjusted_apart(tests.p, tests.num_psmps, family, self.options, m)
        usable = tests.remarks.usable
        return adjusted_jointly(tests.p, usable, family, tests.members, procedures, self.options, m, runner)
