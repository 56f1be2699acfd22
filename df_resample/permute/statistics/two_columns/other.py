"""What is asked of `other=`, before any work."""

from collections.abc import Collection

import numpy as np

from ....errors import ResampleValueError
from ....frames.base import Name
from ....frames.groups import Groups
from ....frames.rows import first_group, read_values
from ....runtime.scheduler import Runner

_MEANINGS = {
    "ratio": "the column of denominators",
    "logrank": "a column that is 1 or True for an event, and 0 or False for a censored time",
}


def require_matching(statistic: object, other: Name, offered: Collection[str], arm: Name) -> None:
    """A statistic has a second column if and only if it reads one. `offered` are those of the test."""
    meaning = _MEANINGS.get(statistic) if isinstance(statistic, str) else None
    if other is None:
        if meaning is not None:
            raise ResampleValueError(f"statistic={statistic!r} needs other=, {meaning}.")
        return
    if meaning is None:
        unread = (
            "a callable gets only the values of each arm"
            if callable(statistic)
            else f"{statistic!r} ignores it"
        )
        readers = " or ".join(f'"{name}"' for name in _MEANINGS if name in offered)
        raise ResampleValueError(
            f"other= is for statistic={readers}, and {unread}. Pass that, or drop other=."
        )
    if other == arm:
        raise ResampleValueError(f"Column {arm!r} is the arm, so it cannot be other= too.")


def require_event_flags(groups: Groups, name: Name, runner: Runner) -> None:
    flags = read_values(groups, name, "y", runner).columns["y"]
    wrong = (flags != 0) & (flags != 1) & ~np.isnan(flags)
    if wrong.any():
        raise ResampleValueError(
            f"Column {name!r} holds {flags[wrong.argmax()]:g} in {first_group(groups, wrong)}, but "
            f'statistic="logrank" needs {_MEANINGS["logrank"]}. Compare the column with the code of the event.'
        )
