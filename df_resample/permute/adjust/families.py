"""Adjusting a table of tests for multiplicity."""

import math
from collections.abc import Sequence

import numpy as np

from ...kernels.jit import Array, Flags, Floats, Ints
from ...kernels.layout import runs_of
from ...kernels.statistics.families import BOTH, LEFT
from ...runtime.costs import NS
from ...runtime.scheduler import Runner
from ..procedure import Procedure
from ..request import TestOptions
from .members import JointNull, Members
from .p_values import adjust
from .westfall_young import Family, Rule

_LEVEL = 0.05  # an adjustment that the resamples keep above this is warned of
_NEAR_LEAST = 1.5  # times the least p-value: halfway to the next, so rounding cannot blur them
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
    out = adjust(raw, ids, str(options.adjust))
    tested = ~np.isnan(raw[:, BOTH])
    limited = tested & (used == m)  # the others are exact, and no more resamples would lower them
    has_floor = options.plus_one and options.method not in ("exact", "importance")
    if not has_floor or not limited.any():
        return out, []
    hits = _least_hits(raw, options)
    sizes = np.bincount(ids[tested])
    largest = int(sizes[ids[limited]].max())
    if options.adjust != "fdr_bh":
        return out, _unresolved(options, largest, m, hits * largest)

    at_least_value = limited & (raw[:, BOTH] * (m + 1) < _NEAR_LEAST * hits)
    held_back = at_least_value & (out[:, BOTH] > _LEVEL)
    if not held_back.any():
        return out, _unresolved(options, largest, m, hits)
    worst_family = ids[held_back][out[held_back, BOTH].argmax()]
    size = int(sizes[worst_family])
    as_small = np.count_nonzero(at_least_value & (ids == worst_family))
    return out, _unresolved(options, size, m, hits * size / as_small)


def adjusted_jointly(
    raw: Floats,
    usable: Flags,
    ids: Ints,
    members: Members,
    procedures: Sequence[Procedure],
    options: TestOptions,
    m: int,
    runner: Runner,
) -> tuple[Floats, list[str]]:
    """maxT or minP, and any warning. The tests of a family lie together."""
    rule = Rule(
        by_p_values=options.adjust == "minP",
        step_down=options.step_down,
        doubled=options.two_sided == "double",
        plus_one=options.plus_one,
    )
    tested = np.flatnonzero(usable)
    families = [rows for rows in np.split(tested, runs_of(ids[tested])[1:-1]) if len(rows) > 1]
    nulls = [JointNull(procedures, members.take(rows), rule.by_p_values, runner) for rows in families]
    out = raw.copy()  # a family of one needs no adjustment
    for procedure in procedures if families else ():
        if len(units := procedure.independent_units):
            procedure.source.expect(units, 0, m)

    def work(at: int) -> None:
        rows = families[at]
        out[rows] = Family(nulls[at], rule, runner).adjust(raw[rows])

    if len(families) > 2 * runner.threads:
        runner.run(work, range(len(families)), [NS.family_setup + null.cost for null in nulls])
    else:  # each shares its own work out to the threads
        for at in range(len(families)):
            work(at)

    largest_sampled = max((null.size for null in nulls if not null.is_exact), default=0)
    hits = _least_hits(raw, options)
    if rule.by_p_values:  # each test has a replicate at the least p-value
        return out, _unresolved(options, largest_sampled, m, largest_sampled * hits)
    if largest_sampled and options.plus_one:
        return out, _unresolved(options, largest_sampled, m, hits)
    return out, []
