"""The units of a test, on their way to being run. A unit is one value column of one group or pair of arms."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from ..core.notes import Notes
from ..core.tables import PlacedTable, Table
from ..frames.rows import Rows
from ..kernels.jit import Floats, Ints, Words
from .null import Null
from .shifts.hypotheses import Hypotheses


@dataclass(frozen=True)
class ArmLabels(Table):
    """For pairs of arms: a row that holds the label of each, or -1 if there is none."""

    control: Ints
    treatment: Ints


@dataclass(frozen=True)
class Origins(PlacedTable):
    """Where each unit's rows came from."""

    cohort: Ints  # the units of a cohort are columns of the same rows
    n_missing: Ints
    arms: ArmLabels | None = None  # in `compare`


@dataclass(frozen=True)
class Sizes(Table):
    """Each unit's counts, by the names of their result columns; -1 for null."""

    n_psamp: Ints
    n_control: Ints
    n_treatment: Ints

    @classmethod
    def without_arms(cls, n_psamp: Ints) -> Self:
        null = np.full(len(n_psamp), -1)
        return cls(n_psamp, n_control=null, n_treatment=null)


def arm_sizes(treated: Ints, controls: Ints, notes: Notes) -> Sizes:
    """Rejects the units that lack an arm."""
    notes.reject(treated == 0, "the treatment arm has no values")
    notes.reject(controls == 0, "the control arm has no values")
    return Sizes(n_psamp=np.minimum(treated, controls), n_control=controls, n_treatment=treated)


class Units(NamedTuple):
    """Rows to be tested."""

    rows: Rows
    keys: Words
    origins: Origins
    in_step: Rows | None  # the same with the columns' rows in step, if an adjustment needs them

    def take(self, which: Ints) -> "Units":
        in_step = None if self.in_step is None else self.in_step.units(which)
        return Units(self.rows.units(which), self.keys[which], self.origins.take(which), in_step)


class Facts(NamedTuple):
    """What is known of some units before any replicate is drawn."""

    origins: Origins
    sizes: Sizes
    estimate: Floats
    notes: Notes


class Block(NamedTuple):
    """Units that share a `Null`."""

    null: Null
    facts: Facts
    joint: Null | None = None  # the same tests, where `null` does not permute a cohort's columns together
    hypotheses: Hypotheses | None = None  # the tests of other shifts, if an interval is wanted

    @property
    def usable_units(self) -> Ints:
        """Cohort by cohort."""
        order = np.argsort(self.facts.origins.cohort, kind="stable")
        return order[self.facts.notes.usable[order]]
