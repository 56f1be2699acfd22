"""The tests of a family for maxT or minP, and their replicates side by side."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from ...core.tables import Table
from ...errors import ResampleValueError
from ...kernels.jit import Floats, Ints
from ...kernels.statistics.families import standardize
from ...runtime.costs import NS
from ...runtime.limits import require_memory, require_time
from ...runtime.pieces import cut_evenly
from ...runtime.scheduler import BUFFER, LONGEST_NS, Runner
from ..procedure import Procedure
from ..tails import EXACT

_MOST_JOINT = 1 << 24  # arrangements of a group whose exact joint distribution is held
_MOST_EXACT_ROWS = 2000  # of several groups, under "auto": their cost is quadratic
_MOST_HELD = 1 << 23  # replicates of a family that are kept, and not drawn again
_MOST_PASSES = 6  # over the replicates: two for each of three tails
_REPLICATE_BYTES = 80.0  # with the copies made while it is ranked


@dataclass(frozen=True)
class Members(Table):
    """Tests, each a unit of one of several procedures."""

    procedure: Ints
    unit: Ints
    cohort: Ints  # the tests of one cohort are permuted together, the others apart

    @classmethod
    def of(cls, procedure: int, cohorts: Ints) -> Self:
        """All the units of one procedure."""
        return cls(np.full(len(cohorts), procedure), np.arange(len(cohorts)), cohorts)


class JointNull:
    """The null distributions of a family's members. Each array has an entry for each test."""

    def __init__(
        self, procedures: Sequence[Procedure], members: Members, by_p_values: bool, runner: Runner
    ) -> None:
        self.procedures = procedures
        self.members = members
        self.runner = runner
        self.size = len(members.unit)
        self.m = procedures[0].effort.resamples
        self.one_sided = procedures[0].null.one_sided

        self.methods = np.empty(self.size, np.int64)
        self.slack = np.empty(self.size)
        self.observed = np.empty(self.size)  # less its null centre
        self.wholes = np.empty(self.size, np.int64)  # these four are those of `Standard`
        self.parts = np.empty(self.size)
        self.scales = np.empty(self.size)
        self.freedom = np.empty(self.size)
        arrangements = np.full(self.size, -1)
        shares = [(procedures[at], members.procedure == at) for at in np.unique(members.procedure)]
        for procedure, mine in shares:
            units, null, standard = members.unit[mine], procedure.null, procedure.standard
            self.methods[mine] = procedure.methods[units]
            self.slack[mine] = null.slack[units]
            self.wholes[mine] = standard.wholes[units]
            self.parts[mine] = standard.parts[units]
            self.scales[mine] = standard.scales[units]
            self.freedom[mine] = standard.freedom[units]
            self.observed[mine] = (null.observed[units] - self.wholes[mine]) - self.parts[mine]
            if EXACT in procedure.methods:
                arrangements[mine] = null.arrangements[0][units]

        self.is_exact = self._should_be_exact()
        self.lengths = self._lengths(arrangements)  # the number of replicates
        self.costs = np.empty(self.size)  # of one replicate
        for procedure, mine in shares:
            self.costs[mine] = procedure.row_costs(self.is_exact)[members.unit[mine]]
        require_time(_MOST_PASSES * self.cost, "This adjustment", 'Lower n_resamples, or use adjust="holm".')
        self._is_ranked = by_p_values | np.isnan(self.scales)

    @property
    def cost(self) -> float:
        """Of drawing every replicate once."""
        return float(self.costs @ self.lengths)

    def _should_be_exact(self) -> bool:
        if self.procedures[0].effort.method == "exact":
            return True
        small = self.size <= _MOST_EXACT_ROWS or len(set(self.members.cohort)) == 1
        return small and bool((self.methods == EXACT).all())

    def _lengths(self, arrangements: Ints) -> Ints:
        if self.is_exact and ((arrangements < 0) | (arrangements > _MOST_JOINT)).any():
            raise ResampleValueError(
                f"An exact maxT or minP needs every arrangement of each group, and is limited to {_MOST_JOINT:,} "
                'of them. Use method="auto", or adjust="holm".'
            )
        lengths = arrangements if self.is_exact else np.full(self.size, self.m)
        require_memory(_REPLICATE_BYTES * lengths.max(), "The replicates of one test", "Lower n_resamples.")
        return lengths

    def draw(self, tests: Ints) -> Floats:
        """Centred replicates, a row for each test. They must be equally many."""
        out = np.empty((len(tests), self.lengths[tests[0]]))
        owner = self.members.procedure[tests]
        for at in np.unique(owner):
            mine = tests[owner == at]
            values = self.procedures[at].rows(self.members.unit[mine], self.is_exact)
            out[owner == at] = standardize(values, self.wholes[mine], self.parts[mine], np.ones(len(mine)))
        return out

    @cached_property
    def held(self) -> Floats | None:
        """What `draw` gives for all the tests, if that can be kept."""
        if np.ptp(self.lengths) > 0 or self.lengths.sum() > _MOST_HELD:
            return None
        return np.concatenate(self.runner.run(self.draw, *self.chunks(np.arange(self.size))))

    def chunks(self, tests: Ints, are_held: bool = False) -> tuple[list[Ints], list[float]]:
        """These tests in tasks, with their costs. Tests of unequal lengths go one by one."""
        costs = np.full(self.size, NS.finish_sums) if are_held else self.costs
        per_task = 1
        if np.ptp(self.lengths[tests]) == 0:
            length = self.lengths[tests[0]]
            by_time = int(LONGEST_NS / (length * costs[tests].max()))
            per_task = max(min(BUFFER // length, by_time), 1)
        chunks = cut_evenly(tests, per_task)
        costs = costs + np.where(self._is_ranked, NS.family_ranked_replicate, 0)
        return chunks, [float(costs[chunk] @ self.lengths[chunk]) for chunk in chunks]
