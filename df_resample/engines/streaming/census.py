"""The first pass: what each segment holds. A segment is the rows with one key, stratum and arm label."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from ...boot.statistics.orthogonal import Triangles
from ...frames import wrap
from ...frames.groups import Groups
from ...frames.rows import Rows
from ...kernels.draws.batch_shares import checksums
from ...kernels.jit import Ints, Words
from ...kernels.segments import fold
from ...permute.statistics.scores import Survey
from ...runtime.scheduler import Runner


class Reading(NamedTuple):
    """A batch's complete rows for one value column, segment by segment."""

    rows: Rows
    missing: Ints
    regressors: Sequence[str] = ()  # their roles, in a regression

    def fingerprint(self) -> Words:
        """Per segment; it changes with any value, or with either count."""
        sums = [
            checksums(column.view(np.uint64), self.rows.offsets) * np.uint64(2 * at + 1)
            for at, column in enumerate(self.rows.columns.values())
        ]
        return np.sum(sums, axis=0) + (self.rows.sizes + (self.missing << 32)).view(np.uint64)


class Tally(NamedTuple):
    """For one value column, by segment."""

    surveys: dict[str, Survey]  # by role
    missing: Ints
    fingerprints: Words
    triangles: Triangles | None


@dataclass(frozen=True)
class Census:
    ids: Words  # a hash of each segment's keys
    keys: Any  # a frame with a row for each segment
    tallies: list[Tally]

    @classmethod
    def of(cls, segments: Groups, readings: Sequence[Reading], runner: Runner) -> Self:
        tallies = []
        for reading in readings:
            surveys = {
                role: Survey.of(x, reading.rows.offsets, runner) for role, x in reading.rows.columns.items()
            }
            triangles = Triangles.of(reading.rows, reading.regressors, runner) if reading.regressors else None
            tallies.append(Tally(surveys, reading.missing, reading.fingerprint(), triangles))
        return cls(segments.streams(0), segments.key_frame(), tallies)

    @classmethod
    def merge(cls, parts: Sequence["Census"]) -> Self:
        """Its ids ascend."""
        ids = np.concatenate([part.ids for part in parts])
        order = np.argsort(ids, kind="stable")
        ids, starts = np.unique(ids[order], return_index=True)
        offsets, tallies = np.append(starts, len(order)), []
        for column in zip(*(part.tallies for part in parts)):
            surveys = {
                role: Survey(*map(np.concatenate, zip(*(each.surveys[role] for each in column)))).pooled(
                    order, offsets
                )
                for role in column[0].surveys
            }
            missing = fold(np.add, np.concatenate([each.missing for each in column])[order], offsets)
            prints = fold(np.add, np.concatenate([each.fingerprints for each in column])[order], offsets)
            factored = [each.triangles for each in column if each.triangles is not None]
            triangles = (
                Triangles(*map(np.concatenate, zip(*factored))).pooled(order, offsets) if factored else None
            )
            tallies.append(Tally(surveys, missing, prints, triangles))
        return cls(ids, wrap(parts[0].keys).gather([part.keys for part in parts], order[starts]), tallies)

    def find(self, ids: Words) -> Ints | None:
        """Where these segments are in a merged census, or None if one is not."""
        places = np.searchsorted(self.ids, ids)
        return places if (places < len(self.ids)).all() and (self.ids[places] == ids).all() else None
