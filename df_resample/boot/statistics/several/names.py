"""What the rows of several statistics are called."""

from collections import Counter
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any

from ....core.callables.returns import Shape
from ....errors import ResampleValueError


def of_named(name: str, level: Fraction) -> str:
    """`mean`, or `quantile(0.9)`."""
    return f"quantile({float(level):.13g})" if name == "quantile" else name


def of_callable(function: Callable[..., Any], shape: Shape, argument: str) -> list[str]:
    """Its keys, or its name with each value's index. One without a name is called as the `argument` is."""
    if shape.keys is not None and shape.keys != tuple(range(shape.size)):
        return [str(key) for key in shape.keys]
    name = str(getattr(function, "__name__", ""))
    if not name.isidentifier():  # a lambda or a partial
        name = argument
    return [f"{name}[{at}]" for at in range(shape.size)] if shape.is_several else [name]


def require_distinct(names: Sequence[str]) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            raise ResampleValueError(
                f"Two statistics have the name {name!r}, so their rows could not be told apart. Drop one, or "
                "have a function return a dict whose keys name its values."
            )
