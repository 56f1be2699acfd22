"""Adjusting a table of tests for multiplicity."""

import math

import numpy as np

from ...core.untyped import Table
from ...kernels.jit import Array, Floats, Ints
from ...kernels.layout import runs_of
from ...kernels.statistics.families import BOTH, LEFT
from ...runtime.scheduler import Runner
from ..procedure import Engine
from ..request import TestOptions
from .p_values import adjust
from .westfall_young import Family, Rule

_LEVEL = 0.05  # an adjustment that the resamples keep above this is warned of
_NAMES = {"holm": "Holm", "bonferroni": "Bonferroni", "fdr_bh": "Benjamini-Hochberg"}


def family_of(groups: Ints, options: TestOptions) -> Ints:
    return groups if options.family == "by" else np.zeros(len(groups), np.int64)


def _least_hits(raw: Floats, options: TestOptions) -> int:
    """The least sampled `p_both`, times m + 1. A statistic with no left tail is never doubled."""
    return 2 if options.two_sided == "double" and not np.isnan(raw[:, LEFT]).all() else 1


def _unresolved(options: TestOptions, size: int, m: int, hits: float) -> list[str]:
    """The warning, if any, for a family whose adjusted values stop at hits / (m + 1)."""
    if hits <= _LEVEL * (m + 1):
        return []
    name = _NAMES.get(str(options.adjust), options.adjust)
    instead = "" if options.adjust == "maxT" or size == 1 else ', or use adjust="maxT"'
    return [
        f"{name} cannot resolve a family of {size:,} tests with {m:,} resamples: its values may go no lower than "
        f"about {min(hits / (m + 1), 1):.3g}. Pass n_resamples={math.ceil(hits / _LEVEL)} or more{instead}."
    ]


def adjusted_apart(
    raw: Floats, used: Array, ids: Ints, options: TestOptions, m: int
) -> tuple[Floats, list[str]]:
    """The adjustments that need only the p-values, and any warning. `used` counts each test's arrangements.

    Holm and Bonferroni multiply the least p-value by the family's size. Benjamini and Hochberg divide that by
    the number of tests as small, so they are held back only where too few tests lie at the least p-value.
    """
    out, tested = adjust(raw, ids, str(options.adjust)), ~np.isnan(raw[:, BOTH])
    limited = tested & (used == m)  # the others are exact, and no more resamples would lower them
    if options.method == "exact" or not options.plus_one or not limited.any():
        return out, []
    hits, sizes = _least_hits(raw, options), np.bincount(ids[tested])
    if options.adjust != "fdr_bh":
        size = int(sizes[ids[limited]].max())
        return out, _unresolved(options, size, m, hits * size)
    at_least_value = limited & (raw[:, BOTH] * (m + 1) < 1.5 * hits)
    held_back = at_least_value & (out[:, BOTH] > _LEVEL)
    if not held_back.any():
        return out, _unresolved(options, int(sizes[ids[limited]].max()), m, hits)
    family = ids[held_back][out[held_back, BOTH].argmax()]
    size, as_small = int(sizes[family]), np.count_nonzero(at_least_value & (ids == family))
    return out, _unresolved(options, size, m, hits * size / as_small)


def adjusted(
    table: Table, engines: list[Engine], options: TestOptions, m: int, runner: Runner
) -> tuple[Floats, list[str]]:
    """The adjusted p-values of a table in result order, and any warning.

    For maxT and minP, a row is unit `unit` of engine `engine`, and those of a `cohort` are permuted together.
    """
    ids, raw = family_of(table["group"], options), table["p"]
    if not options.is_joint:
        return adjusted_apart(raw, table["num_psmps"], ids, options, m)
    rule = Rule(options.adjust == "minP", options.step_down, options.two_sided == "double", options.plus_one)
    tested, out = np.flatnonzero(table["usable"]), raw.copy()
    members = [rows for rows in np.split(tested, runs_of(ids[tested])[1:-1]) if len(rows) > 1]
    found = [
        Family(engines, table["engine"][rows], table["unit"][rows], table["cohort"][rows], rule, runner)
        for rows in members
    ]

    def work(at: int) -> None:
        out[members[at]] = found[at].adjust(raw[members[at]])

    if len(found) > 2 * runner.threads:
        runner.run(work, range(len(found)), [1e6 + family.costs @ family.lengths for family in found])
    else:
        for at in range(len(found)):
            work(at)
    size = max((family.size for family in found if not family.is_exact), default=0)
    if rule.by_p_values:  # each test has a replicate at the least p-value
        return out, _unresolved(options, size, m, size * _least_hits(raw, options))
    return out, _unresolved(options, size, m, _least_hits(raw, options)) if size and options.plus_one else []
