"""Turning regressors that hold words into columns of 0 and 1."""

from collections.abc import Sequence

import numpy as np

from ...errors import ResampleTypeError, ResampleValueError
from ...frames.advice import is_numerals
from ...frames.base import Derived, Frame, Name
from ...frames.groups import Groups
from ...runtime.limits import require_memory
from ...runtime.scheduler import Runner

_MOST_LEVELS = 100  # a resample needs a sum for each pair of terms


def expand(
    regressors: Sequence[Name], frame: Frame, whole: Frame, intercept: bool, runner: Runner
) -> tuple[Name, ...]:
    """The terms, besides the intercept. `whole` has the levels of all the data, of which `frame` may be a part.

    Each regressor of words is measured against its first level. Without an intercept the first such regressor
    keeps all its levels, as in R: otherwise the fit would be forced through zero at one of them.
    """
    terms: list[Name] = []
    has_constant = intercept
    for name in regressors:
        if name not in whole.names or not whole.words_in(name):
            terms.append(name)
            continue
        levels = _levels(whole, name, runner)
        if has_constant and len(levels) == 1:
            raise ResampleValueError(
                f"The regressor {name!r} has only the level {levels[0]!r}, so it is constant. Leave it out."
            )
        terms += _indicators(frame, name, levels[1:] if has_constant else levels, runner)
        has_constant = True
    return tuple(terms)


def _levels(frame: Frame, name: Name, runner: Runner) -> list[str]:
    """Those that occur, in the order of keys."""
    rows = Groups(frame, [name], runner).first_rows
    levels = [label for label in frame.labels(name, rows) if label is not None]
    if frame.words_in(name) == "text" and is_numerals(levels):
        raise ResampleTypeError(
            f"The regressor {name!r} must hold numbers or words, but holds numerals as text, such as "
            f"{levels[0]!r}. Convert it to numbers for a slope, or to a categorical type for a term per level."
        )
    if len(levels) > _MOST_LEVELS:
        raise ResampleValueError(
            f"The regressor {name!r} has {len(levels):,} levels, such as {levels[0]!r}, and at most "
            f"{_MOST_LEVELS} can be fitted. Merge some, or convert it if it stands for numbers."
        )
    return levels


def _indicators(frame: Frame, name: Name, levels: Sequence[str], runner: Runner) -> list[Derived]:
    if not levels:  # no row has a value
        return [Derived(str(name), np.full(frame.height, np.nan), name)]
    require_memory(16.0 * frame.height * len(levels), f"The indicators of {name!r}", "Merge some levels.")
    found = Groups(frame, [name], runner)
    labels = frame.labels(name, found.first_rows)
    indicators = []
    for level in levels:
        is_level = np.array([np.nan if label is None else label == level for label in labels], float)
        indicators.append(Derived(f"{name}[{level}]", found.per_row(is_level), name))
    return indicators
