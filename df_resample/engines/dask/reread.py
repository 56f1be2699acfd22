"""Reading a Dask frame a second time.

Dask runs a task once and keeps its output until the last use, so two passes over the same tasks would hold
every partition in memory. The second pass gets copies of the tasks, which wait for the first to end.
"""

from typing import Any

from dask._task_spec import Alias, Task, TaskRef, convert_legacy_graph
from dask.core import flatten
from dask.dataframe.dask_expr._concat import Concat
from dask.dataframe.dask_expr._expr import Blockwise, DelayedsExpr, Expr, Partitions
from dask.dataframe.dask_expr._repartition import Repartition
from dask.utils import key_split

_REPEATABLE = (Blockwise, Concat, DelayedsExpr, Partitions, Repartition)
_SHUFFLE_STATE = ("shuffle-barrier", "zpartd")  # how the keys of shuffles with side effects start


def read_again(frame: Expr, after: TaskRef, token: str) -> tuple[dict[Any, Any], list[TaskRef]]:
    """Tasks that make the partitions of an optimised frame anew once `after` is done, and those partitions."""
    originals = _repeatable_tasks(frame)
    renamed = {key: (f"{key_split(key)}-again-{token}", at) for at, key in enumerate(originals)}
    copies = {}
    for key, task in originals.items():
        inputs = {each: renamed[each] for each in task.dependencies if each in renamed}
        copy = task.substitute(inputs, key=renamed[key])
        if isinstance(copy, Task) and not inputs:
            copy = Task(renamed[key], _once_done, after, copy)
        copies[renamed[key]] = copy
    return copies, [TaskRef(renamed.get(key, key)) for key in flatten(frame.__dask_keys__())]


def _once_done(_awaited: Any, value: Any) -> Any:
    return value


def _repeatable_tasks(frame: Expr) -> dict[Any, Any]:
    """Back to the readers. What is persisted, shuffled or reduced to one partition is kept, not made again."""
    graph: dict[Any, Any] = {}
    seen, pending = set(), [frame]
    while pending:
        step = pending.pop()
        if step._name in seen or not isinstance(step, _REPEATABLE) or step.npartitions == 1:
            continue
        seen.add(step._name)
        layer = step._layer()
        if not any(key_split(key).startswith(_SHUFFLE_STATE) for key in layer):
            graph.update(layer)
            pending.extend(step.dependencies())
    # Older layers name their inputs by bare keys, which are told from plain values only if they are known.
    known = {*graph, *(key for step in frame.walk() for key in flatten(step.__dask_keys__()))}
    nodes = convert_legacy_graph(graph, known)
    return {
        key: node
        for key, node in nodes.items()
        if isinstance(node, Task | Alias) and key not in node.dependencies  # a future stands for itself
    }
