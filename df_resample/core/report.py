"""What a job hands back, and the one warning of a call."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..errors import warn
from ..frames.base import Column
from ..kernels.jit import Array, Flags
from .notes import BETWEEN_CAUTIONS, Remarks


@dataclass
class Report:
    """A result, before it becomes a frame."""

    groups: Array  # of each row
    columns: dict[str, Column]
    remarks: Remarks | None = None  # on the units, whether or not they have rows
    cautions: list[str] = field(default_factory=list)  # whole sentences, about the call
    rows: Any = None  # of the input, where a result's rows are copies of them


class Finding(NamedTuple):
    """Something that is true of several groups."""

    groups: int = 0
    example: str = ""

    def joined(self, other: "Finding") -> "Finding":
        return Finding(self.groups + other.groups, self.example or other.example)


class Unusable(NamedTuple):
    """The groups with null results."""

    wholly: Finding = Finding()
    partly: Finding = Finding()  # their other results stand

    def joined(self, other: "Unusable") -> "Unusable":
        return Unusable(self.wholly.joined(other.wholly), self.partly.joined(other.partly))


class Namer(NamedTuple):
    """Says where a remark belongs."""

    group: Callable[[int], str]
    unit: Callable[[int], str]  # what tells it from the others of its group, or nothing

    def place(self, remarks: Remarks, unit: int, is_whole_group: bool) -> str:
        group = self.group(int(remarks.group[unit]))
        label = "" if is_whole_group else self.unit(unit)
        return f"{group}, for {label}" if label else group


def find_unusable(remarks: Remarks, namer: Namer, advice: str) -> Unusable:
    lost = ~remarks.usable
    if not lost.any():
        return Unusable()

    def finding(flags: Flags, is_whole_group: bool) -> Finding:
        units = np.flatnonzero(flags)
        if not len(units):
            return Finding()
        groups = remarks.group[units]
        _, reason, unit = min(zip(groups.tolist(), remarks.note[units], units.tolist()))
        place = namer.place(remarks, unit, is_whole_group)
        return Finding(len(np.unique(groups)), f"In {place}: {reason}.{advice}")

    others_stand = np.isin(remarks.group, remarks.group[remarks.usable])
    return Unusable(finding(lost & ~others_stand, True), finding(lost & others_stand, False))


def find_doubtful(remarks: Remarks, namer: Namer) -> dict[str, Finding]:
    """By caution."""
    flagged = np.flatnonzero(remarks.caution.astype(bool))
    by_cautions: dict[str, list[int]] = {}
    for unit, cautions in zip(flagged.tolist(), remarks.caution[flagged]):
        by_cautions.setdefault(cautions, []).append(unit)
    by_caution: dict[str, list[int]] = {}
    for cautions, units in by_cautions.items():
        for caution in cautions.split(BETWEEN_CAUTIONS):
            by_caution.setdefault(caution, []).extend(units)

    def finding(units: Array) -> Finding:
        groups = remarks.group[units]
        in_first = units[groups == groups.min()]
        is_whole_group = len(in_first) >= int(np.count_nonzero(remarks.group == groups.min()))
        return Finding(len(np.unique(groups)), namer.place(remarks, int(in_first[0]), is_whole_group))

    return {caution: finding(np.unique(units)) for caution, units in by_caution.items()}


@dataclass(frozen=True)
class Result:
    """A result frame, and what there is to warn of."""

    frame: Any
    groups: int
    unusable: Unusable
    doubtful: dict[str, Finding]  # by caution
    cautions: list[str]
    lookalikes: str = ""  # a sentence on keys that were perhaps meant to be equal

    @classmethod
    def of_parts(cls, frame: Any, parts: Sequence["Result"], cautions: Sequence[str] = ()) -> "Result":
        """The result for all the groups of some parts, whose rows are in `frame`."""
        unusable, doubtful = Unusable(), dict[str, Finding]()
        for part in parts:
            unusable = unusable.joined(part.unusable)
            for caution, found in part.doubtful.items():
                doubtful[caution] = doubtful.get(caution, Finding()).joined(found)
        said = [*(caution for part in parts for caution in part.cautions), *cautions]
        alike = next((part.lookalikes for part in parts if part.lookalikes), "")
        groups = sum(part.groups for part in parts)
        return cls(frame, groups, unusable, doubtful, list(dict.fromkeys(said)), alike)

    def warning(self) -> str:
        """All that the call has to warn of, or nothing."""
        sentences = [self.lookalikes, *self.cautions] if self.lookalikes else list(self.cautions)
        wholly, partly = self.unusable
        if wholly.groups:
            sentences.append(
                f"{wholly.groups:,} of {self.groups:,} groups could not be resampled, and their "
                f"results are null. {wholly.example}"
            )
        if partly.groups:
            of_groups = f" of {partly.groups:,} of {self.groups:,} groups" if self.groups > 1 else ""
            sentences.append(f"Some results{of_groups} are null, and the others stand. {partly.example}")
        for caution, (count, example) in self.doubtful.items():
            where = f"{count:,} of {self.groups:,} groups, such as {example}" if self.groups > 1 else example
            sentences.append(f"In {where}: {caution}.")
        return " ".join(sentences)

    def delivered(self) -> Any:
        """The frame, once the warning has been given."""
        if message := self.warning():
            warn(message)
        return self.frame
