"""Which arms of each group are to be compared."""

import numpy as np

from ...core.design import run_starts
from ...core.request import Layout
from ...errors import ResampleValueError, listing
from ...frames import wrap
from ...frames.arms import CONTROL, assign_roles, find_label, first_spellings, plain, usual_pair
from ...frames.arrow import key_hashes
from ...frames.base import Taken
from ...frames.groups import Groups
from ...frames.rows import missing_rows
from ...kernels.jit import Flags
from ...kernels.layout import sizes_of
from ...kernels.segments import owners, ranges
from ...runtime.limits import require_memory
from ...runtime.scheduler import Runner


def _control_labels(labels: list[object], layout: Layout, needed: bool) -> Flags:
    found = np.array([plain(label) == "control" for label in labels], bool)
    if layout.control is not None:
        found = find_label(labels, layout.control, "control", layout.arm, strict=True)
    elif usual_pair(labels) or (needed and not found.any()):
        found = assign_roles(labels, layout.arm, None, layout.treatment) == CONTROL
    return found


class Pairing:
    """`arms` has a group for each arm of each group. A pair is two of those, in result order.

    An arm that a pair's group lacks is numbered `arms.count`.
    """

    def __init__(self, groups: Groups, layout: Layout, pairs: str, nan_policy: str, runner: Runner) -> None:
        frame, name = groups.frame, layout.arm
        self.arms = arms = Groups(frame, [*groups.names, name], runner)
        book, rows = frame, arms.first_rows
        if layout.labels is not None:
            book, rows = wrap(layout.labels), np.arange(len(layout.labels))
        hashes, first = np.unique(key_hashes(book.arrow(name, rows)), return_index=True)
        by_label = np.argsort(book.ranks(name, rows[first]), kind="stable")
        hashes, rows = hashes[by_label], rows[first[by_label]]
        labels = book.labels(name, rows)
        spelling = first_spellings(labels)
        label = spelling[
            np.argsort(by_label)[
                np.searchsorted(np.sort(hashes), key_hashes(frame.arrow(name, arms.first_rows)))
            ]
        ]
        if (respelt := spelling != np.arange(len(labels))).any():
            tidied = frame.replaced(name, Taken(name, arms.per_row(rows[label]), layout.labels))
            before, self.arms = arms.per_row(label), (arms := Groups(tidied, arms.names, runner))
            label = before[arms.first_rows]
            labels = [None if again else each for each, again in zip(labels, respelt)]
        heads = run_starts(
            np.array([0, arms.count]), *(frame.ranks(key, arms.first_rows) for key in groups.names)
        )
        self.bounds = np.append(np.flatnonzero(heads), arms.count)  # the arms of each group
        group = owners(self.bounds)
        named = np.array([plain(each) is not None for each in labels], bool)[label]
        missing_rows(
            arms, {name: None if named.all() else np.repeat(~named, sizes_of(arms.offsets))}, nan_policy
        )
        control_label = _control_labels(labels, layout, pairs == "control" or layout.treatment is not None)
        if control_label.sum() > 1:
            raise ResampleValueError(
                f"The control could be any of {listing(np.array(labels, object)[control_label])} in column {name!r}. "
                "Make them one label, or pass control= letter for letter."
            )
        self.unlabelled = np.bincount(group, ~named * sizes_of(arms.offsets), groups.count).astype(np.int64)
        is_control, self._used = control_label[label], named
        if layout.treatment is not None:
            chosen = find_label(labels, layout.treatment, "treatment", name, strict=True)
            if (chosen & control_label).any():
                raise ResampleValueError(
                    f"control= and treatment= name the same label, {layout.treatment!r}."
                )
            self._used = is_control | chosen[label]

        if pairs == "control":
            self.treated = np.flatnonzero(self._used & ~is_control)
            of_group = np.full(groups.count, arms.count)
            of_group[group[is_control]] = np.flatnonzero(is_control)
            self.control = of_group[group[self.treated]]
        else:
            order = np.flatnonzero(self._used)[np.lexsort((~is_control[self._used], group[self._used]))]
            later = np.searchsorted(group[order], group[order], "right") - np.arange(len(order)) - 1
            require_memory(
                1000.0 * later.sum(), f"{later.sum():,} pairs", 'Use pairs="control", or fewer arms.'
            )
            self.control = np.repeat(order, later)
            self.treated = order[ranges(np.arange(len(order)) + 1, later)]
        if len(self.treated) and pairs == "control" and not control_label.any():
            raise ResampleValueError(
                f"Column {name!r} has no control among {listing(labels)}. Pass control=."
            )
        lonely = np.setdiff1d(np.arange(groups.count), group[self.treated])  # each gets one null row
        only = np.full(groups.count, arms.count)
        only[group[self._used]] = np.flatnonzero(self._used)
        order = np.argsort(np.append(group[self.treated], lonely), kind="stable")
        self.groups = np.append(group[self.treated], lonely)[order]
        self.control = np.append(self.control, only[lonely])[order]
        self.treated = np.append(self.treated, np.full(len(lonely), arms.count))[order]
        first = np.append(label, control_label.argmax() if control_label.any() else -1)[self.control]
        second = np.append(label, -1)[self.treated]
        rows, hashes = np.append(rows, -1), np.append(hashes, np.uint64(0))
        self.control_rows, self.treated_rows = rows[first], rows[second]
        self.control_hashes, self.treated_hashes = hashes[first], hashes[second]

    def wanted_rows(self) -> Flags | None:
        """In the order of `arms`; None for all."""
        return None if self._used.all() else np.repeat(self._used, sizes_of(self.arms.offsets))
