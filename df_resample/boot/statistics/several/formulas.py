"""Several functions of sums, from one pass over the draws."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ....frames.rows import Rows
from ....kernels.jit import Array, Floats, Ints
from ..formulas import Formula
from ..scaling import Scaling


class Member(NamedTuple):
    formula: Formula
    role: str  # of the column that it takes for x

    @property
    def column_names(self) -> list[tuple[str, str]]:
        return [(self.role, name) for name in self.formula.column_names]


class JointFormula(Formula):
    """A term for each member. A column or a sum that several need is made once."""

    def __init__(self, scalings: Mapping[str, Scaling], members: Sequence[Member]) -> None:
        self.terms = len(members)
        super().__init__(scalings)
        self._members = members
        self.shift = np.hstack([member.formula.shift for member in members])
        self._names = list(dict.fromkeys(name for member in members for name in member.column_names))

        def joint_pairs(member: Member) -> list[tuple[int, int]]:
            place = [0, *(1 + self._names.index(name) for name in member.column_names)]
            return [(place[a], place[b]) for a, b in member.formula.pairs]

        by_member = [joint_pairs(member) for member in members]
        self.pairs = list(dict.fromkeys(pair for pairs in by_member for pair in pairs))
        self._features = [[self.pairs.index(pair) for pair in pairs] for pairs in by_member]

    def columns(self, rows: Rows) -> list[Floats]:
        made: dict[tuple[str, str], Floats] = {}
        for member in self._members:
            if any(name not in made for name in member.column_names):
                made.update(
                    zip(member.column_names, member.formula.columns(rows.having(x=rows[member.role])))
                )
        return [made[name] for name in self._names]

    def value(self, sums: Array, units: Ints) -> Array:
        own_sums = (sums.take(features, axis=1) for features in self._features)
        return np.array([member.formula.value(own, units) for member, own in zip(self._members, own_sums)]).T
