"""The first pass: what each segment holds. A segment is the rows with one key, stratum and arm label."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np

from ...boot.statistics.orthogonal import Triangles
from ...frames import wrap
from ...frames.groups import Groups
from ...frames.rows import Rows
from ...kernels.draws.batch_shares import checksums
from ...kernels.jit import Ints, Words
from ...kernels.segments import fold
from ...permute.scoring.grid import Survey
from ...runtime.scheduler import Runner

Record = TypeVar("Record", Survey, Triangles)


class Reading(NamedTuple):
    """A batch's complete rows for one value column, segment by segment."""

    rows: Rows
    missing: Ints
    regressors: Sequence[str] = ()  # their roles, in a regression

    def fingerprint(self) -> Words:
        """Per segment; it changes with any value, or with either count."""
        sums = [
            checksums(column.view(np.uint64), self.rows.offsets)
            * np.uint64(2 * at + 1)  # odd: no bit is lost
            for at, column in enumerate(self.rows.columns.values())
        ]
        both_counts = self.rows.sizes + (self.missing << 32)
        return np.sum(sums, axis=0) + both_counts.view(np.uint64)


def _stacked(records: Sequence[Record]) -> Record:
    """Their segments, end to end."""
    return type(records[0])(*map(np.concatenate, zip(*records)))


class Tally(NamedTuple):
    """For one value column, by segment."""

    surveys: dict[str, Survey]  # by role
    missing: Ints
    fingerprints: Words
    triangles: Triangles | None

    @property
    def sizes(self) -> Ints:
        return self.surveys["x"].size

    @classmethod
    def of(cls, reading: Reading, runner: Runner) -> Self:
        rows = reading.rows
        surveys = {role: Survey.of(x, rows.offsets, runner) for role, x in rows.columns.items()}
        triangles = Triangles.of(rows, reading.regressors, runner) if reading.regressors else None
        return cls(surveys, reading.missing, reading.fingerprint(), triangles)

    @classmethod
    def merge(cls, parts: Sequence["Tally"], order: Ints, offsets: Ints) -> Self:
        """With the parts' segments end to end, `order[offsets[s] : offsets[s + 1]]` become segment s."""
        surveys = {
            role: _stacked([part.surveys[role] for part in parts]).pooled(order, offsets)
            for role in parts[0].surveys
        }
        missing = fold(np.add, np.concatenate([part.missing for part in parts])[order], offsets)
        fingerprints = fold(np.add, np.concatenate([part.fingerprints for part in parts])[order], offsets)
        factored = [part.triangles for part in parts if part.triangles is not None]
        triangles = _stacked(factored).pooled(order, offsets) if factored else None
        return cls(surveys, missing, fingerprints, triangles)


@dataclass(frozen=True)
class Census:
    ids: Words  # a hash of each segment's keys
    keys: Any  # a frame with a row for each segment
    tallies: list[Tally]

    @classmethod
    def of(cls, segments: Groups, readings: Sequence[Reading], runner: Runner) -> Self:
        tallies = [Tally.of(reading, runner) for reading in readings]
        return cls(segments.streams(0), segments.key_frame(), tallies)

    @classmethod
    def merge(cls, parts: Sequence["Census"]) -> Self:
        """Its ids ascend."""
        ids = np.concatenate([part.ids for part in parts])
        order = np.argsort(ids, kind="stable")
        ids, starts = np.unique(ids[order], return_index=True)
        offsets = np.append(starts, len(order))
        tallies = [Tally.merge(column, order, offsets) for column in zip(*(part.tallies for part in parts))]
        keys = wrap(parts[0].keys).gather([part.keys for part in parts], order[starts])
        return cls(ids, keys, tallies)

    def find(self, ids: Words) -> Ints | None:
        """Where these segments are in a merged census, or None if one is not."""
        places = np.searchsorted(self.ids, ids)
        return places if (places < len(self.ids)).all() and (self.ids[places] == ids).all() else None
