"""Jobs on Dask frames. Every task is a pure function of its inputs, so one that is run again changes nothing."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..errors import ResampleWarning, warn
from ..frames import wrap
from ..frames.groups import Groups
from ..scheduler import Runner
from ..streaming.pools import Partial
from .families import adjusted_apart
from .jobs import Job, Result
from .one_pass import OnePass, Plan
from .testing import ADJUSTED, P_VALUES, Test

_PLACE, _HASH = "__df_resample_place", "__df_resample_hash"
_ROW_BITS = 40  # a place is a partition's number and then a row's
_FAN_IN = 8


def on_dask(job: Job, passes: OnePass | None, df: Any, compute: Callable[[Any], Result]) -> Any:
    import dask
    import dask.dataframe as dd

    meta = compute(df._meta).frame
    wanted = list(dict.fromkeys([*job.common.by, *(df.columns if job.inputs is None else job.inputs)]))
    in_index = [name for name in wanted if name not in list(df.columns)]
    order = [*in_index, *df.columns] if job.inputs is None else wanted
    df = (df.reset_index() if in_index else df)[order]
    with dask.config.set({"dataframe.convert-string": False}):
        result = _by_groups(job, df) if passes is None else _in_one_pass(passes, df)
        return dd.from_delayed([_task(_deliver, result, meta)], meta=meta, verify_meta=False)


def _task(function: Callable[..., Any], *arguments: Any) -> Any:
    from dask import delayed
    from dask.delayed import Delayed

    def passed(argument: Any) -> Any:
        """Dask would otherwise take our dataclasses apart to look for tasks in them."""
        return argument if isinstance(argument, Delayed | list | int) else delayed(argument, traverse=False)

    return delayed(function)(*map(passed, arguments))


def _runner(job: Job) -> Runner:
    """Dask runs a task on each core, so a task takes one thread unless it is told otherwise."""
    return Runner(job.common.threads or 1)


def _deliver(result: Result, meta: Any) -> Any:
    if message := result.warning():
        try:
            import distributed

            distributed.get_worker()
        except (ImportError, ValueError):
            warn(message)
        else:
            distributed.warn(message, ResampleWarning)
    lost = [
        name
        for name in meta
        if isinstance(meta[name].dtype, pd.CategoricalDtype) and result.frame[name].dtype != "category"
    ]
    return result.frame.astype(dict.fromkeys(lost, "category")) if lost else result.frame


def _by_groups(job: Job, df: Any) -> Any:
    """Shuffle whole groups to partitions, run the job on each, and gather the results."""
    crosses = isinstance(job, Test) and job.options.adjust is not None and job.options.family == "all"
    together = not job.common.by or (crosses and isinstance(job, Test) and job.options.is_joint)
    if together or df.npartitions == 1:
        return _task(_run_whole, job, list(df.to_delayed()))
    arm = getattr(getattr(job, "layout", None), "arm", None)
    labels = (
        None
        if arm is None
        else _task(_all_labels, [_task(_all_labels, [part]) for part in df[[arm]].to_delayed()])
    )
    sizes = [_task(len, part) for part in df[[job.common.by[0]]].to_delayed()] if "row" in job.outputs else []
    plain = df._meta.set_axis([str(at) for at in range(len(df.columns))], axis=1)
    tagged = df.map_partitions(_tag, list(job.common.by), meta=plain.assign(**{_PLACE: 0, _HASH: 0}))
    # The peer-to-peer shuffle goes through Arrow, which cannot carry every category or Python object.
    by_arrow = all(
        kind.kind in "biufmM" or isinstance(kind, pd.StringDtype | pd.ArrowDtype) for kind in df.dtypes
    )
    shuffled = tagged.shuffle(_HASH, ignore_index=True, shuffle_method=None if by_arrow else "tasks")
    local = (
        replace(job, options=replace(job.options, adjust=None)) if crosses and isinstance(job, Test) else job
    )
    results = [
        _task(_run_part, local, part, df._meta.columns, labels, sizes) for part in shuffled.to_delayed()
    ]
    return _task(_gather, job, results)


def _tag(part: Any, by: list[Any], partition_info: Any = None) -> Any:
    """Dask's shuffle keeps no order, and its hash tells 0.0 from -0.0; so rows get a place and our own hash."""
    with Runner(1) as runner:
        groups = Groups(wrap(part), by, runner)
        hashes = groups.per_row(groups.streams(0).view(np.int64))
    first = (partition_info or {}).get("number", 0) << _ROW_BITS
    part = part.set_axis([str(at) for at in range(part.shape[1])], axis=1)  # Dask shuffles only plain names
    return part.assign(**{_PLACE: first + np.arange(len(part)), _HASH: hashes})


def _all_labels(parts: Sequence[Any]) -> Any:
    frame = wrap(wrap(parts[0]).gather(parts))
    with Runner(1) as runner:
        return Groups(frame, list(frame.df.columns), runner).key_frame()


def _run_whole(job: Job, parts: Sequence[Any]) -> Result:
    return job.compute(wrap(parts[0]).gather(parts), _runner(job))


def _run_part(job: Any, part: Any, columns: Any, labels: Any, sizes: list[int]) -> Result:
    part = part.sort_values(_PLACE)
    if labels is not None:  # a partition may lack an arm, which must not change what the others mean
        job = replace(job, layout=replace(job.layout, labels=labels))
    result = job.compute(part.drop(columns=[_PLACE, _HASH]).set_axis(columns, axis=1), _runner(job))
    if sizes:
        place = part[_PLACE].to_numpy()[result.frame["row"].to_numpy()]
        result.frame["row"] = np.cumsum([0, *sizes])[place >> _ROW_BITS] + (place & (1 << _ROW_BITS) - 1)
    return result


def _gather(job: Job, results: list[Result]) -> Result:
    frames = [result.frame for result in results]
    frame = wrap(frames[0]).gather(frames)
    with _runner(job) as runner:
        order = Groups(wrap(frame), job.common.by, runner).arrange(np.arange(len(frame)))
    frame = frame.take(order).reset_index(drop=True)
    cautions: list[str] = []
    if isinstance(job, Test) and job.options.adjust and ADJUSTED[0] not in frame:
        raw, used = frame[list(P_VALUES)].to_numpy(), frame["num_psmps"].to_numpy(float, na_value=np.nan)
        one_family = np.zeros(len(frame), np.int64)
        found, cautions = adjusted_apart(raw, used, one_family, job.options, job.common.n_resamples)
        frame = frame.assign(**dict(zip(ADJUSTED, found.T)))[[*job.common.by, *job.outputs]]
    return Result.of_parts(frame, results, cautions)


def _in_one_pass(passes: OnePass, df: Any) -> Any:
    """No rows move. Each pass is optimised on its own, which fuses it with the reading of its partition;
    Dask would otherwise hold every partition in memory from the first pass to the second."""

    def each_partition(function: Callable[..., Any], *arguments: Any) -> list[Any]:
        return list(
            df.map_partitions(
                function, *arguments, meta=df._meta, enforce_metadata=False, transform_divisions=False
            ).to_delayed()
        )

    plan = _task(_plan, passes, each_partition(partial(_count, passes)))
    sums = each_partition(partial(_add_up, passes), plan)
    while len(sums) > 1:
        sums = [_task(_total, sums[at : at + _FAN_IN]) for at in range(0, len(sums), _FAN_IN)]
    return _task(_finish, passes, plan, sums[0])


def _count(passes: OnePass, part: Any) -> Any:
    with _runner(passes.job) as runner:
        return passes.count(wrap(part).batches(), runner)


def _plan(passes: OnePass, counts: list[Any]) -> Plan:
    with _runner(passes.job) as runner:
        return passes.plan(counts, runner)


def _add_up(passes: OnePass, part: Any, plan: Plan, partition_info: Any = None) -> list[Partial]:
    with _runner(passes.job) as runner:
        return passes.add_up(wrap(part).batches(), plan, partition_info["number"], runner)


def _total(parts: list[list[Partial]]) -> list[Partial]:
    return [sum(column[1:], column[0]) for column in zip(*parts)]


def _finish(passes: OnePass, plan: Plan, partials: list[Partial]) -> Result:
    with _runner(passes.job) as runner:
        return passes.finish(plan, partials, runner)
