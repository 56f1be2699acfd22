"""What a job hands back, and the one warning of a call."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..errors import warn
from ..frames.base import Column
from ..kernels.jit import Array
from .notes import Remarks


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


def find_unusable(remarks: Remarks, describe: Callable[[int], str], advice: str) -> Finding:
    lost = ~remarks.usable
    if not lost.any():
        return Finding()
    group, reason = min(zip(remarks.group[lost].tolist(), remarks.note[lost]))
    return Finding(len(np.unique(remarks.group[lost])), f"In {describe(group)}: {reason}.{advice}")


def find_doubtful(remarks: Remarks, describe: Callable[[int], str]) -> dict[str, Finding]:
    """By caution."""
    flagged = remarks.caution.astype(bool)
    groups: dict[str, set[int]] = {}
    for group, caution in zip(remarks.group[flagged].tolist(), remarks.caution[flagged]):
        groups.setdefault(caution, set()).add(group)
    return {caution: Finding(len(some), describe(min(some))) for caution, some in groups.items()}


@dataclass(frozen=True)
class Result:
    """A result frame, and what there is to warn of."""

    frame: Any
    groups: int
    unusable: Finding
    doubtful: dict[str, Finding]  # by caution
    cautions: list[str]
    lookalikes: str = ""  # a sentence on keys that were perhaps meant to be equal

    @classmethod
    def of_parts(cls, frame: Any, parts: Sequence["Result"], cautions: Sequence[str] = ()) -> "Result":
        """The result for all the groups of some parts, whose rows are in `frame`."""
        unusable, doubtful = Finding(), dict[str, Finding]()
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
        if self.unusable.groups:
            sentences.append(
                f"{self.unusable.groups:,} of {self.groups:,} groups could not be resampled, and their "
                f"results are null. {self.unusable.example}"
            )
        for caution, (count, example) in self.doubtful.items():
            where = f"{count:,} of {self.groups:,} groups, such as {example}" if self.groups > 1 else example
            sentences.append(f"In {where}: {caution}.")
        return " ".join(sentences)

    def delivered(self) -> Any:
        """The frame, once the warning has been given."""
        if message := self.warning():
            warn(message)
        return self.frame
