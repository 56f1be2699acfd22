"""The labels of a model's rows: what they must be, and where they are too few for an interval."""

from collections.abc import Callable

import numpy as np

from ...core.design import Design
from ...core.notes import Notes
from ...errors import ResampleValueError
from ...frames.arms import CONTROL, TREATMENT
from ...frames.base import Name
from ...frames.rows import Rows
from ...kernels.jit import Flags, Floats, Ints
from ...kernels.segments import fold, owners, totals

FEW_OF_A_CLASS = 30  # observations or clusters
FEW_OVERLAPPING = 5


def positives(rows: Rows, name: Name, describe: Callable[[int], str]) -> Flags:
    is_positive = rows.y == 1
    is_neither = ~is_positive & (rows.y != 0)
    if is_neither.any():
        row = is_neither.argmax()
        raise ResampleValueError(
            f"Column {name!r} holds {rows.y[row]:g} in {describe(owners(rows.offsets)[row])}, but as other= it "
            "must be the label: 1 or True for a positive, and 0 or False for a negative. The score goes first, "
            "as value. Compare other codes with that of the positive class."
        )
    return is_positive


def _holding(design: Design, rows: Flags) -> Ints:
    """Of each unit: the observations, or the clusters, among these rows."""
    if design.rows.has_frequencies:
        return fold(np.add, design.rows.frequency * rows, design.unit_offsets)
    held = rows if design.slots is None else design.by_slot(rows.astype(np.int64)) > 0
    return totals(held, design.unit_offsets)


def _overlapping(design: Design, scores: Floats, upper: Flags, lower: Flags) -> Ints:
    """How few of one class keep the `upper` rows from lying wholly above the `lower`."""
    offsets, sizes = design.rows.offsets, design.rows.sizes
    least = np.repeat(fold(np.minimum, np.where(upper, scores, np.inf), offsets), sizes)
    most = np.repeat(fold(np.maximum, np.where(lower, scores, -np.inf), offsets), sizes)
    return np.minimum(_holding(design, upper & (scores <= most)), _holding(design, lower & (scores >= least)))


def remark(notes: Notes, design: Design, units: Ints, alone: bool) -> None:
    """`units` has those of each of the notes' rows. Scores are `alone` if no other statistic is asked for."""
    rows = design.rows
    is_positive = rows.y == 1
    holds_both_arms = rows.has_arms and units.shape[1] == 1
    samples = [rows.arm == arm for arm in (CONTROL, TREATMENT)] if holds_both_arms else [np.True_]
    classes = [(sample & is_positive, sample & ~is_positive) for sample in samples]

    def least(counts: list[Ints]) -> Ints:
        return np.min(counts, axis=0)[units].min(axis=1)

    rarer = least([_holding(design, each) for pair in classes for each in pair])
    overlapping = least(
        [
            _overlapping(design, rows.x, upper, lower)
            for pair in classes
            for upper, lower in (pair, pair[::-1])
        ]
    )
    if alone:
        notes.reject(rarer == 0, f"{'an arm' if rows.has_arms else 'it'} has labels of one class only")
    slots = "clusters" if rows.has_clusters else "rows"
    notes.caution(
        (rarer > 0) & (overlapping == 0),
        "the score separates the classes perfectly, and so does every resample; new data may not",
    )
    is_few = rarer < FEW_OF_A_CLASS
    notes.caution(
        is_few & (overlapping > 0),
        f"fewer than {FEW_OF_A_CLASS} {slots} hold one of the classes, so the interval may be too short",
    )
    notes.caution(
        ~is_few & (overlapping > 0) & (overlapping < FEW_OVERLAPPING),
        f"the score separates the classes but for a few {slots}, so the interval may be too short",
    )
