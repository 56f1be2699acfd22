"""`.resample` on each type of frame and of Series."""

from collections.abc import Callable, Iterable
from functools import update_wrapper
from inspect import signature
from types import MethodType
from typing import Any

from .inputs.library import is_series


class _BoundMethod:
    """Like Python's own, which pickle would look for on the frame by its name, and not find."""

    def __init__(self, function: Callable[..., Any], frame: Any) -> None:
        self.__func__, self.__self__ = function, frame
        update_wrapper(self, MethodType(function, frame), updated=())

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        return self.__func__(self.__self__, *args, **kwargs)

    def __reduce__(self) -> tuple[Any, ...]:
        return _BoundMethod, (self.__func__, self.__self__)

    def __repr__(self) -> str:
        return f"<method resample.{self.__func__.__name__} of a {type(self.__self__).__name__}>"


class _Method:
    """A function of the package with the frame as its first argument, so `help` shows its own text."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self.__doc__ = function.__doc__

    def __get__(self, namespace: "Resample | None", _owner: type | None = None) -> Callable[..., Any]:
        return self._function if namespace is None else _BoundMethod(self._function, namespace._frame)

    @property
    def summary(self) -> str:
        return (self.__doc__ or "").partition("\n")[0]

    @property
    def suits_a_series(self) -> bool:
        value = signature(self._function).parameters.get("value")
        return value is not None and value.default is None


class Resample:
    """Bootstraps and permutation tests of this frame. Each is also a function of `df_resample`."""

    def __init__(self, frame: Any) -> None:
        self._frame = frame

    def __repr__(self) -> str:
        methods = {name: each for name, each in vars(Resample).items() if isinstance(each, _Method)}
        if is_series(self._frame):
            methods = {name: each for name, each in methods.items() if each.suits_a_series}
        width = max(map(len, methods), default=0)
        lines = [f"The methods of .resample on this {type(self._frame).__name__}:"]
        lines += [f"  {name:{width}}  {each.summary}" for name, each in methods.items()]
        if callable(self):
            lines.append('Calling it, as in .resample("D"), resamples a time series as usual.')
        return "\n".join(lines)


class CallableResample(Resample):
    """The same, for a frame with a `resample` method of its own, which a call still reaches."""

    def __init__(self, frame: Any, original: Callable[..., Any]) -> None:
        super().__init__(frame)
        self._original = MethodType(original, frame)
        update_wrapper(self, self._original, updated=())

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        return self._original(*args, **kwargs)

    def __reduce__(self) -> tuple[Any, ...]:
        return _callable_namespace, (self._frame,)


def _callable_namespace(frame: Any) -> CallableResample:
    """A process that unpickles a namespace may not have added `.resample` to this frame type."""
    return CallableResample(frame, type(frame).resample)


class _Accessor:
    """On the class it is whatever `resample` was; on a frame, a new namespace that is never cached."""

    def __init__(self, original: Any) -> None:
        self._original = original

    def __get__(self, frame: Any, _owner: type | None = None) -> Any:
        if self._original is None:
            return Resample if frame is None else Resample(frame)
        return self._original if frame is None else CallableResample(frame, self._original)


def offer(methods: Iterable[Callable[..., Any]]) -> None:
    for method in methods:
        setattr(Resample, method.__name__, _Method(method))


def register(frame_type: Any) -> None:
    original = getattr(frame_type, "resample", None)
    frame_type.resample = _Accessor(None if isinstance(original, type) else original)
