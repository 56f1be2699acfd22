"""The labels of a model's rows: what they must be, and where they are too few for an interval."""

from collections.abc import Callable

import numpy as np

from ...core.design import Design
from ...core.notes import Notes
from ...errors import ResampleTypeError, ResampleValueError
from ...frames.arms import CONTROL, TREATMENT
from ...frames.base import Name
from ...frames.groups import Groups
from ...frames.rows import Rows, Values, read_values
from ...kernels.jit import Flags, Ints
from ...kernels.segments import fold, owners, totals
from ...runtime.scheduler import Runner
from ..statistics.estimator import Estimator
from ..statistics.several.joint import Joint
from .estimator import Scores

FEW_OF_A_CLASS = 30  # observations or clusters
FEW_MISRANKED = (
    5  # those times the share of pairs in the wrong order: as for a proportion, fewer leave a skew
)
_ROUNDING = 1e-14  # of an AUC under weights


def read(groups: Groups, name: Name, role: str, runner: Runner) -> Values:
    try:
        return read_values(groups, name, role, runner)
    except ResampleTypeError as error:
        raise ResampleTypeError(
            f"Column {name!r} is the label, so it must be 0/1 or boolean. Compare it with the name of the "
            f'positive class, as in other=pl.col({name!r}) == "yes", or make such a column first.'
        ) from error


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


def remark(notes: Notes, estimator: Estimator, units: Ints) -> None:
    """`units` has those of each of the notes' rows. The estimator is of scores, or a list that holds some."""
    parts = estimator.parts if isinstance(estimator, Joint) else [estimator]
    (scores,) = (part for part in parts if isinstance(part, Scores))
    design = scores.design
    rows = design.rows
    holds_both_arms = rows.has_arms and units.shape[1] == 1
    samples = [rows.arm == arm for arm in (CONTROL, TREATMENT)] if holds_both_arms else [np.True_]
    classes = [_holding(design, sample & (rows.y == label)) for sample in samples for label in (0, 1)]
    rarer = np.min(classes, axis=0)[units].min(axis=1)
    if len(parts) == 1:
        notes.reject(rarer == 0, f"{'an arm' if rows.has_arms else 'it'} has labels of one class only")

    aucs = scores.own_aucs()
    misranked = np.minimum(aucs, 1 - aucs).min(axis=1)[units].min(axis=1)  # NaN where a class is lacking
    overlaps = misranked > _ROUNDING
    is_few = rarer < FEW_OF_A_CLASS
    slots = "clusters" if rows.has_clusters else "rows"
    notes.caution(
        misranked <= _ROUNDING,
        "a score separates the classes perfectly, and so does every resample; new data may not",
    )
    notes.caution(
        overlaps & is_few,
        f"fewer than {FEW_OF_A_CLASS} {slots} hold one of the classes, so the interval may be too short",
    )
    notes.caution(
        overlaps & ~is_few & (rarer * misranked < FEW_MISRANKED),
        f"a score separates the classes but for a few {slots}, so the interval may be too short",
    )
