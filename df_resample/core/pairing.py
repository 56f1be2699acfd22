"""Which arms of each group are to be compared."""

from typing import NamedTuple

import numpy as np

from ..errors import ResampleValueError, listing
from ..frames import wrap
from ..frames.arms import CONTROL, assign_roles, find_label, first_spellings, plain, usual_pair
from ..frames.arrow import key_hashes
from ..frames.base import Taken
from ..frames.groups import Groups
from ..frames.rows import missing_rows
from ..kernels.jit import Flags, Ints, Words
from ..kernels.layout import sizes_of
from ..kernels.segments import fold, owners, ranges
from ..runtime.limits import require_memory
from ..runtime.scheduler import Runner
from .design import run_starts
from .frequencies import read_frequencies
from .request import Layout

_PAIR_BYTES = 1000.0  # all that is kept of a pair, apart from its rows


class Side(NamedTuple):
    """One arm of each pair."""

    arm: Ints  # a group of `Pairing.arms`; their count if the pair lacks it
    label_row: Ints  # a row that holds its label, or -1
    label_hash: Words


class _Labels(NamedTuple):
    """The distinct labels of the whole data, in order."""

    values: list[object]
    rows: Ints  # one that holds each
    hashes: Words

    def side(self, arms: Ints, of_arm: Ints, if_lacking: int) -> Side:
        """`if_lacking` is the label to show for an arm that is not there; -1 for none."""
        label = np.append(of_arm, if_lacking)[arms]
        return Side(arms, np.append(self.rows, -1)[label], np.append(self.hashes, np.uint64(0))[label])


class _Pairs(NamedTuple):
    control: Ints
    treated: Ints


class Pairing:
    """`arms` has a group for each arm of each group. A pair is two of those, in result order."""

    def __init__(self, groups: Groups, layout: Layout, pairs: str, nan_policy: str, runner: Runner) -> None:
        self.arms, labels, label = _read_arms(groups, layout, runner)
        group = _groups_of_arms(groups, self.arms)
        named = np.array([plain(each) is not None for each in labels.values], bool)[label]
        self.unlabelled = self._count_unlabelled(named, group, groups.count, layout, nan_policy, runner)

        control_label = _control_label(labels.values, layout, pairs)
        is_control = control_label[label]
        self._used = named
        if wanted := layout.named_treatments:
            treatments = [_treatment_label(labels.values, each, layout, control_label) for each in wanted]
            self._used = is_control | np.any(treatments, axis=0)[label]

        if pairs == "control":
            found = self._against_control(is_control, group, groups.count)
            if len(found.treated) and not control_label.any():
                raise ResampleValueError(
                    f"Column {layout.arm!r} has no control among {listing(labels.values)}. Pass control=."
                )
        else:
            found = self._all_pairs(is_control, group)
        self.groups, found = self._with_every_group(found, group, groups.count)

        the_control = int(control_label.argmax()) if control_label.any() else -1
        self.control = labels.side(found.control, label, if_lacking=the_control)
        self.treated = labels.side(found.treated, label, if_lacking=-1)

    def wanted_rows(self) -> Flags | None:
        """In the order of `arms`; None for all."""
        return None if self._used.all() else np.repeat(self._used, sizes_of(self.arms.offsets))

    def _count_unlabelled(
        self, named: Flags, group: Ints, groups: int, layout: Layout, nan_policy: str, runner: Runner
    ) -> Ints:
        """Each group's observations without a label, unless `nan_policy` refuses them."""
        sizes = sizes_of(self.arms.offsets)
        gaps = None if named.all() else np.repeat(~named, sizes)
        if gaps is not None and layout.frequency is not None:
            counts = read_frequencies(self.arms, layout.frequency, runner).counts
            gaps &= counts > 0
            sizes = fold(np.add, counts, self.arms.offsets)
        missing_rows(self.arms, {layout.arm: gaps}, nan_policy)
        return np.bincount(group, np.where(named, 0, sizes), groups).astype(np.int64)

    def _one_of_each_group(self, chosen: Flags, group: Ints, groups: int) -> Ints:
        """Each group's chosen arm; `arms.count` if it has none."""
        arm = np.full(groups, self.arms.count)
        arm[group[chosen]] = np.flatnonzero(chosen)
        return arm

    def _against_control(self, is_control: Flags, group: Ints, groups: int) -> _Pairs:
        treated = np.flatnonzero(self._used & ~is_control)
        controls = self._one_of_each_group(is_control, group, groups)
        return _Pairs(controls[group[treated]], treated)

    def _all_pairs(self, is_control: Flags, group: Ints) -> _Pairs:
        """Each arm against every later one of its group, where the control comes first."""
        used = np.flatnonzero(self._used)
        arms = used[np.lexsort((~is_control[used], group[used]))]
        next_place = np.arange(len(arms)) + 1
        group_end = np.searchsorted(group[arms], group[arms], "right")
        later = group_end - next_place
        count = later.sum()
        require_memory(_PAIR_BYTES * count, f"{count:,} pairs", 'Use pairs="control", or fewer arms.')
        return _Pairs(np.repeat(arms, later), arms[ranges(next_place, later)])

    def _with_every_group(self, pairs: _Pairs, group: Ints, groups: int) -> tuple[Ints, _Pairs]:
        """Give a group without a pair one that lacks its treatment, for a null row. Returns each pair's group too."""
        paired = group[pairs.treated]
        lonely = np.setdiff1d(np.arange(groups), paired)
        only_arm = self._one_of_each_group(self._used, group, groups)
        owner = np.append(paired, lonely)
        control = np.append(pairs.control, only_arm[lonely])
        treated = np.append(pairs.treated, np.full(len(lonely), self.arms.count))
        order = np.argsort(owner, kind="stable")
        return owner[order], _Pairs(control[order], treated[order])


def _distinct_labels(arms: Groups, layout: Layout) -> _Labels:
    if layout.labels is None:
        book, rows = arms.frame, arms.first_rows
    else:
        book, rows = wrap(layout.labels), np.arange(len(layout.labels))
    hashes, first = np.unique(key_hashes(book.arrow(layout.arm, rows)), return_index=True)
    by_label = np.argsort(book.ranks(layout.arm, rows[first]), kind="stable")
    rows = rows[first[by_label]]
    return _Labels(book.labels(layout.arm, rows), rows, hashes[by_label])


def _read_arms(groups: Groups, layout: Layout, runner: Runner) -> tuple[Groups, _Labels, Ints]:
    """The arms, the labels, and each arm's label. Spellings of one label make one arm, under the first."""
    frame, name = groups.frame, layout.arm
    arms = Groups(frame, [*groups.names, name], runner)
    labels = _distinct_labels(arms, layout)
    by_hash = np.argsort(labels.hashes)
    arm_hashes = key_hashes(frame.arrow(name, arms.first_rows))
    as_spelt = by_hash[np.searchsorted(labels.hashes[by_hash], arm_hashes)]

    first_spelling = first_spellings(labels.values)
    label = first_spelling[as_spelt]
    respelt = first_spelling != np.arange(len(labels.values))
    if not respelt.any():
        return arms, labels, label
    label_of_row = arms.per_row(label)
    tidied = frame.replaced(name, Taken(name, labels.rows[label_of_row], layout.labels))
    arms = Groups(tidied, arms.names, runner)
    values = [None if again else value for value, again in zip(labels.values, respelt)]
    return arms, labels._replace(values=values), label_of_row[arms.first_rows]


def _groups_of_arms(groups: Groups, arms: Groups) -> Ints:
    keys = [groups.frame.ranks(key, arms.first_rows) for key in groups.names]
    first_arms = np.flatnonzero(run_starts(np.array([0, arms.count]), *keys))
    return owners(np.append(first_arms, arms.count))


def _control_label(labels: list[object], layout: Layout, pairs: str) -> Flags:
    """Which of the labels, if any, is the control's."""
    needed = pairs == "control" or layout.treatment is not None
    found = np.array([plain(label) == "control" for label in labels], bool)
    if layout.control is not None:
        found = find_label(labels, layout.control, "control", layout.arm, strict=True)
    elif usual_pair(labels) or (needed and not found.any()):
        found = assign_roles(labels, layout.arm, None, layout.treatment) == CONTROL
    if found.sum() > 1:
        raise ResampleValueError(
            f"The control could be any of {listing(np.array(labels, object)[found])} in column {layout.arm!r}. "
            "Make them one label, or pass control= letter for letter."
        )
    return found


def _treatment_label(labels: list[object], wanted: object, layout: Layout, control_label: Flags) -> Flags:
    found = find_label(labels, wanted, "treatment", layout.arm, strict=True)
    if (found & control_label).any():
        raise ResampleValueError(f"control= and treatment= name the same label, {wanted!r}.")
    return found
