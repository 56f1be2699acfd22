"""What Dask's workers run. Each task is a pure function of its inputs, so one that is run again changes nothing."""

from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...core.job import Job
from ...core.report import Result
from ...errors import ResampleValueError, ResampleWarning, warn
from ...frames import wrap
from ...frames.groups import Groups
from ...kernels.jit import Ints
from ...runtime.scheduler import Runner
from ..parts import distinct_rows, row_numbers, whole_result
from ..streaming.census import Census
from ..streaming.passes import OnePass
from ..streaming.plan import Plan
from ..streaming.pools import Partial

PLACE, HASH = "__df_resample_place", "__df_resample_hash"
_ROWS_PER_PARTITION = 2**40  # a place is a partition's number times this, plus a row's


class Stock(NamedTuple):
    """What some partitions held before the shuffle."""

    sizes: list[int]
    sample: Any  # a row, for its column names and categories
    labels: Any  # the distinct rows of the job's label columns, or None if it has none


class Share(NamedTuple):
    """What one partition gave after the shuffle."""

    rows: int
    result: Result


def _runner(job: Job) -> Runner:
    """Dask runs a task on each core, so a task takes one thread unless it is told otherwise."""
    return Runner(job.common.threads or 1)


def deliver(result: Result) -> Any:
    if message := result.warning():
        try:
            import distributed

            distributed.get_worker()
        except (ImportError, ValueError):
            warn(message)
        else:
            distributed.warn(message, ResampleWarning)
    return result.frame


# Partitions may each have categories of their own, and pandas drops the type when it joins those.


def _categories(frames: Sequence[Any]) -> dict[Any, pd.Index]:
    """Of each categorical column, in order of appearance, as Dask joins them."""
    frames = [frame for frame in frames if len(frame)] or frames[:1]
    found = {}
    for name in frames[0]:
        kinds = [frame[name].dtype for frame in frames]
        if all(isinstance(kind, pd.CategoricalDtype) for kind in kinds):
            first, *others = [kind.categories for kind in kinds if len(kind.categories)] or [
                kinds[0].categories
            ]
            found[name] = first.append([other for other in others if not other.equals(first)]).unique()
    return found


def _with_categories(frame: Any, categories: dict[Any, pd.Index]) -> Any:
    frame = frame.copy(deep=False)
    for name, values in categories.items():
        frame[name] = frame[name].astype("category").cat.set_categories(values)
    return frame


def _joined(frames: Sequence[Any]) -> Any:
    categories = _categories(frames)
    return wrap(frames[0]).gather([_with_categories(frame, categories) for frame in frames])


# Whole groups.


def run_whole(job: Job, parts: Sequence[Any]) -> Result:
    return job.compute(_joined(parts), _runner(job))


def _tagged(part: Any, places: Ints, hashes: Ints) -> Any:
    part = part.set_axis([str(at) for at in range(part.shape[1])], axis=1)  # Dask shuffles only plain names
    return part.reset_index(drop=True).assign(**{PLACE: places, HASH: hashes})


def _untagged(part: Any, columns: pd.Index) -> Any:
    return part.drop(columns=[PLACE, HASH]).set_axis(columns, axis=1)


def tagged_meta(meta: Any) -> Any:
    return _tagged(meta, np.empty(0, np.int64), np.empty(0, np.int64))


def _plain(key: Any) -> Any:
    """Python objects hash as the Arrow type that fits their partition, so equal ones need one form in all.
    Unequal keys may share a form, which only sends them to one partition."""
    if isinstance(key, tuple):
        return str([None if pd.isna(each) is True else _plain(each) for each in key])
    if isinstance(key, Real | Decimal | np.bool_):
        try:
            return float(key) + 0.0  # one zero
        except OverflowError:
            return np.inf
    return key


def tag(part: Any, by: list[Any], partition_info: Any = None) -> Any:
    """Dask's shuffle keeps no order, and its hash tells 0.0 from -0.0; so rows get a place and our own hash."""
    with Runner(1) as runner:
        groups = Groups(wrap(part), by, runner)
        keys = groups.key_frame()
        for name in by:
            if keys[name].dtype == object:
                keys[name] = pd.Series([_plain(key) for key in keys[name]], dtype=object)
        routes = Groups(wrap(keys), by, runner)
        hashes = groups.per_row(routes.per_row(routes.streams(0).view(np.int64)))
    return _tagged(part, partition_info["number"] * _ROWS_PER_PARTITION + np.arange(len(part)), hashes)


def take_stock(labelled: Sequence[Any], tagged: Any, columns: pd.Index) -> Stock:
    part = _untagged(tagged, columns)
    sample = part.take(np.arange(min(len(part), 1)))  # a slice would keep the partition alive
    return Stock([len(part)], sample, distinct_rows(part, labelled) if labelled else None)


def whole_stock(parts: Sequence[Stock]) -> Stock:
    labels = None
    if parts[0].labels is not None:
        labels = distinct_rows(_joined([part.labels for part in parts]), list(parts[0].labels))
    sample = _joined([part.sample for part in parts]).head(1)
    return Stock([size for part in parts for size in part.sizes], sample, labels)


def run_share(job: Job, tagged: Any, stock: Stock) -> Share:
    tagged = tagged.sort_values(PLACE)
    part = _with_categories(_untagged(tagged, stock.sample.columns), _categories([stock.sample]))
    result = job.for_part(stock.labels).compute(part, _runner(job))
    if job.row_numbers is not None:
        places = tagged[PLACE].to_numpy()[result.frame[job.row_numbers].to_numpy()]
        result.frame[job.row_numbers] = row_numbers(places, np.array(stock.sizes), _ROWS_PER_PARTITION)
    return Share(len(part), result)


def gather(job: Job, shares: Sequence[Share], stock: Stock) -> Result:
    sent, arrived = sum(stock.sizes), sum(share.rows for share in shares)
    if arrived != sent:
        raise ResampleValueError(
            f"The frame has {sent:,} rows, but {arrived:,} came out of Dask's shuffle. Compute the result "
            "again; if the source changes while it is read, persist it first."
        )
    results = [share.result for share in shares]
    frame = _joined([result.frame for result in results])
    with _runner(job) as runner:
        return whole_result(job, frame, results, runner)


# One pass.


def count(passes: OnePass, part: Any) -> Census:
    with _runner(passes.job) as runner:
        return passes.count(wrap(part).batches(), runner)


def make_plan(passes: OnePass, counts: Sequence[Census]) -> Plan:
    categories = _categories([census.keys for census in counts])
    alike = [replace(census, keys=_with_categories(census.keys, categories)) for census in counts]
    with _runner(passes.job) as runner:
        return passes.plan(alike, runner)


def add_up(passes: OnePass, part: Any, plan: Plan, number: int) -> list[Partial]:
    with _runner(passes.job) as runner:
        return passes.add_up(wrap(part).batches(), plan, number, runner)


def finish(passes: OnePass, plan: Plan, partials: list[Partial]) -> Result:
    """Refuses sums whose rows differ from those that were counted, in number or in value."""
    with _runner(passes.job) as runner:
        return passes.finish(plan, partials, runner)
