"""Listing the replicates of a null distribution, for `distribution=True`."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from ..core.exhaustive import MOST_LISTED
from ..core.tables import Table
from ..kernels.jit import Array, Flags, Floats, Ints
from ..kernels.layout import Batch, offsets_of
from ..kernels.segments import positions
from ..runtime.limits import require_memory
from .exact import exact_plan
from .null import Null
from .procedure import Procedure

REPLICATE_BYTES = 100.0  # a row of the result, with the copies made on the way
_LARGEST_POWER = 18  # of ten: far more arrangements than are listed, and far from overflow
_COUNT_ROUNDING = 0.5  # a count that comes from its logarithm is only near a whole number


class Listing(NamedTuple):
    """The defined replicates, unit by unit."""

    unit: Ints
    number: Ints  # from 1; an undefined replicate leaves a gap
    value: Floats  # as reported
    weight: Floats  # those of a unit add up to 1


@dataclass(frozen=True)
class _Drawn(Table):
    unit: Ints
    value: Floats
    weight: Floats


def list_replicates(procedure: Procedure) -> Listing:
    null, runner = procedure.null, procedure.runner
    m = procedure.effort.resamples
    exact = procedure.exact_units
    arrangements = np.empty(0)
    if len(exact):
        _, powers = null.arrangements
        arrangements = 10.0 ** powers[exact].clip(max=_LARGEST_POWER)
    rows = m * (len(procedure.units) - len(exact)) + arrangements.clip(max=MOST_LISTED).sum()
    advice = "Lower n_resamples, or take fewer groups at a time."
    require_memory(REPLICATE_BYTES * rows, f"{rows:,.0f} replicates", advice)

    parts = [_Drawn(np.empty(0, np.int64), np.empty(0), np.empty(0))]
    if len(exact):
        parts += _exact(procedure, exact, listed=arrangements < MOST_LISTED + _COUNT_ROUNDING)
    if len(independent := procedure.independent_units):
        source = procedure.source
        batches, costs = source.plan(independent, 0, m, runner.threads)
        parts += runner.run(lambda batch: _reported(null, batch, source.draw(batch)), batches, costs)
    parts += procedure.distinct_batches(partial(_reported, null))
    return _numbered(_Drawn.stack(parts))


def _reported(null: Null, batch: Batch, values: Array) -> _Drawn:
    units = batch.owners
    return _Drawn(units, null.report(values, units), np.ones(batch.size))


def _exact(procedure: Procedure, units: Ints, listed: Flags) -> list[_Drawn]:
    """Every arrangement of the `listed` units; of the others, their values with their chances."""
    null, runner = procedure.tourable, procedure.runner
    plan = exact_plan.Plan(null, units, procedure.describe, needs_law=True)
    batches, costs = exact_plan.pieces(null.design, units[listed], plan.source)
    parts = runner.run(lambda batch: _reported(null, batch, plan.source.draw(batch)), batches, costs)
    for unit in units[~listed].tolist():
        values, chances = plan.law(unit, runner)
        parts.append(_Drawn(np.full(len(values), unit), values, chances))
    return parts


def _numbered(drawn: _Drawn) -> Listing:
    by_unit = np.argsort(drawn.unit, kind="stable")
    numbers = positions(offsets_of(np.bincount(drawn.unit))) + 1
    defined = ~np.isnan(drawn.value[by_unit])
    kept = drawn.take(by_unit[defined])
    unit_weights = np.bincount(kept.unit, kept.weight)
    return Listing(kept.unit, numbers[defined], kept.value, kept.weight / unit_weights[kept.unit])
