"""Two arms within strata and clusters: what each row weighs, and what must be drawn together.

A *layer* is a group's rows in one stratum. Only layers that hold both arms say anything of an effect.
"""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from ..frames.groups import dense_ranks
from ..frames.rows import Rows
from ..kernels.jit import Array, Flags, Floats, Ints
from ..kernels.layout import offsets_of, sizes_of
from ..kernels.segments import fold, owners, totals

# The arms' mixes of strata count as equal while rounding explains the gap, and it is at most this share.
_MOST_IMBALANCE = 0.02


def _within(group: Ints, codes: Ints) -> tuple[Ints, int]:
    """Number the codes of each group apart, group by group."""
    return dense_ranks(group * (codes.max(initial=0) + 1) + codes)


def _by_arm(codes: Ints, count: int, arm: Array, amounts: Array | None = None) -> Array:
    """A row for each code: the control's and the treatment's rows, or their total amounts."""
    return np.bincount(2 * codes + arm, amounts, 2 * count).reshape(count, 2)


def _first_of(codes: Ints, count: int, values: Array) -> Array:
    """For each code, the value of its first row."""
    found = np.empty(count, values.dtype)
    found[codes[::-1]] = values[::-1]
    return found


class Balance:
    """The layers of some entries: rows, or runs of `sizes` rows that share a group, a stratum and an arm."""

    def __init__(
        self, groups: int, group: Ints, stratum: Ints, arm: Array, sizes: Ints | None = None
    ) -> None:
        self.arm, (self.layer, self.count) = arm, _within(group, stratum)
        self.owner = _first_of(self.layer, self.count, group)  # the group of each layer
        self.bounds = offsets_of(np.bincount(self.owner, minlength=groups))  # the layers of each group
        self.rows = _by_arm(self.layer, self.count, arm, sizes).astype(np.int64)
        self.has_both = self.rows.min(axis=1) > 0

    @property
    def arm_rows(self) -> Ints:
        """Of each group: its control rows and its treatment rows."""
        return fold(np.add, self.rows, self.bounds)

    @property
    def lacking(self) -> Ints:
        """Of each group: its layers that lack an arm."""
        return totals(~self.has_both, self.bounds)

    @property
    def kept(self) -> Flags:
        return self.has_both[self.layer]

    @cached_property
    def _kept_rows(self) -> Ints:
        return self.rows * self.has_both[:, None]

    @cached_property
    def _even_rows(self) -> Floats:
        """What each layer would hold of each arm, if treatment had one share in all of a group's layers."""
        arm_rows = fold(np.add, self._kept_rows, self.bounds)[self.owner].astype(float)
        layer_rows = self._kept_rows.sum(axis=1, keepdims=True)
        return arm_rows * layer_rows / arm_rows.sum(axis=1, keepdims=True).clip(1)

    @property
    def weights(self) -> Floats:
        """Of each entry's rows. They give both arms the strata's sizes, and leave each arm its own."""
        return (self._even_rows / self.rows.clip(1))[self.layer, self.arm]

    @property
    def is_uneven(self) -> Flags:
        """The groups in which treatment's share varies among the layers."""
        gaps = np.abs(self._even_rows - self._kept_rows)[:, 1]
        smaller_arm = fold(np.add, self._kept_rows, self.bounds).min(axis=1)
        beyond_rounding = fold(np.maximum, gaps, self.bounds) >= 1
        return beyond_rounding | (fold(np.add, gaps, self.bounds) > _MOST_IMBALANCE * smaller_arm)


class Layers(Balance):
    """Those of rows with an arm, and a stratum or a cluster or both."""

    def __init__(self, rows: Rows) -> None:
        self._rows, self._group = rows, owners(rows.offsets)
        stratum = rows.stratum if rows.has_strata else np.zeros(len(self._group), np.int64)
        counts = rows.frequency if rows.has_frequencies else None
        super().__init__(len(rows.sizes), self._group, stratum, rows.arm, counts)
        units, self._spanned = self.rows, np.zeros(self.count, bool)
        if rows.has_clusters:
            cluster, clusters = _within(self._group, rows.cluster)
            present, home = _by_arm(cluster, clusters, self.arm) > 0, _first_of(cluster, clusters, self.layer)
            units = np.column_stack([np.bincount(home[each], minlength=self.count) for each in present.T])
            self._spanned[home[present.all(axis=1)]] = True
        # An arm of one unit cannot vary within its layer, so such layers vary as wholes, given two or more.
        small = units.min(axis=1) == 1
        self._matched = small & (totals(small, self.bounds) > 1)[self.owner]

    @property
    def together(self) -> Flags:
        """The groups whose arms are not independent: they share clusters, or form matched sets."""
        return totals(self._matched | self._spanned, self.bounds) > 0

    @property
    def all_matched(self) -> Flags:
        """The groups that are nothing but matched sets, such as pairs."""
        return totals(self._matched, self.bounds) == sizes_of(self.bounds) - self.lacking

    def aligned(self, role: str, keep_level: bool) -> Floats:
        """Each value less its layer's level, which lies midway between the arms' means.

        A ratio must `keep_level`. The layers that every replicate holds are then moved to their mean level,
        and matched sets stay where they are: they are drawn, so their levels do vary.
        """
        values = self._rows[role]
        origins = _first_of(self.layer, self.count, values)  # a large level then costs no digits
        x = values - origins[self.layer]
        amounts = x * self._rows.frequency if self._rows.has_frequencies else x
        levels = (_by_arm(self.layer, self.count, self.arm, amounts) / self.rows.clip(1)).mean(axis=1)
        x -= levels[self.layer]
        if not keep_level:
            return x
        sizes = np.where(self._matched, 0, self._kept_rows.sum(axis=1))
        total = fold(np.add, sizes * (origins + levels), self.bounds)
        mean_level = total / fold(np.add, sizes, self.bounds).clip(1)
        return np.where(self._matched[self.layer], values, x + mean_level[self._group])

    def _joint_design(self) -> dict[str, Array]:
        """Strata and clusters for one draw of both arms. The matched sets are the clusters of one stratum."""
        rows, matched = self._rows, self._matched[self.layer]
        leads = self.arm == rows.arm[rows.offsets[self._group]]  # so that swapping the arms only mirrors
        side = np.where(self._spanned[self.layer] | leads, 0, 1)
        unit = rows.cluster if rows.has_clusters else np.arange(len(matched))
        return {
            "stratum": np.where(matched, -1, 2 * self.layer + side),
            "cluster": np.where(matched, self.layer, unit),
        }

    def resampled_rows(self, together: bool, aligned: Mapping[str, Floats]) -> Rows:
        """The rows of the layers that hold both arms, with their weights and any `aligned` columns.

        Unequal clusters make a stratum's part of an arm vary between replicates, and its level would then
        pass for noise. So values are aligned wherever that leaves the effect as it is, as for the mean.
        """
        rows = self._rows
        if rows.has_strata:
            rows = rows.having(weight=self.weights, **aligned)
        if together:
            rows = rows.having(**self._joint_design())
        return rows if self.has_both.all() else rows.where(self.kept)
