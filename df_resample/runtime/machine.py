"""The cores and the memory that this process may use: the machine's, within the limits of its container."""

import math
import os
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path, PurePosixPath
from typing import NamedTuple

_ROOT = Path("/")


def usable_cores() -> int:
    """The cores that this process may run on, or fewer if a quota gives it less time than they have."""
    cores, quota = _allowed_cores(), _container().cores
    return cores if quota >= cores else math.ceil(quota)


def usable_memory() -> int:
    """Bytes of physical memory, or the container's limit if that is lower."""
    return int(min(_physical_memory(), _container().memory))


def _allowed_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    import psutil  # type: ignore[import-untyped]

    with suppress(AttributeError, psutil.Error):  # macOS has no affinity
        if allowed := psutil.Process().cpu_affinity():
            return len(allowed)
    return os.cpu_count() or 1


@cache
def _physical_memory() -> int:
    with suppress(AttributeError, ValueError, OSError):  # Windows has no sysconf
        if (pages := os.sysconf("SC_PHYS_PAGES")) > 0:
            return pages * os.sysconf("SC_PAGE_SIZE")
    import psutil

    return psutil.virtual_memory().total


class _Limits(NamedTuple):
    """Infinite where there is none."""

    cores: float
    memory: float


@cache
def _container() -> _Limits:
    """A limit on any ancestor of a control group binds the group too."""
    return _Limits(
        cores=_lowest("cpu", _quota_v1, _quota_v2),
        memory=_lowest("memory", _memory_v1, _memory_v2),
    )


def _quota_v1(group: Path) -> float:
    return int(_read(group / "cpu.cfs_quota_us")) / int(_read(group / "cpu.cfs_period_us"))


def _quota_v2(group: Path) -> float:
    quota, period = _read(group / "cpu.max").split()
    return int(quota) / int(period)


def _memory_v1(group: Path) -> float:
    return int(_read(group / "memory.limit_in_bytes"))


def _memory_v2(group: Path) -> float:
    return int(_read(group / "memory.max"))


def _lowest(controller: str, *readers: Callable[[Path], float]) -> float:
    limits = []
    for group in _groups(controller):
        for read in readers:
            with suppress(ValueError, ZeroDivisionError):  # "max", or no such file
                limits.append(read(group))
    return min((limit for limit in limits if limit > 0), default=math.inf)  # version 1 writes -1 for none


class _Mount(NamedTuple):
    top: PurePosixPath  # the group that the folder shows; in a container, often the container's own
    folder: Path
    controllers: list[str]  # [""] in version 2, as /proc/self/cgroup has it


def _groups(controller: str) -> Iterator[Path]:
    """The folders of this process's control groups, and of all their ancestors that it can see."""
    memberships = re.findall(r"^\d+:([^:\n]*):(.+)$", _read(_ROOT / "proc/self/cgroup"), re.MULTILINE)
    paths = {name: PurePosixPath(path) for names, path in memberships for name in names.split(",")}
    for mount in _mounts():
        for name in {controller, ""}.intersection(mount.controllers):
            yield mount.folder
            path = paths.get(name, mount.top)
            if path.is_relative_to(mount.top) and ".." not in (inner := path.relative_to(mount.top)).parts:
                yield from (mount.folder / group for group in (inner, *inner.parents))


def _mounts() -> list[_Mount]:
    """Where control groups are mounted; the usual places, if the system does not say."""
    pattern = r"^\S+ \S+ \S+ (\S+) /(\S*) .*- (cgroup2?) \S* (\S+)$"
    found = [
        _Mount(
            PurePosixPath(_unescaped(top)),
            _ROOT / _unescaped(folder),
            [""] if kind == "cgroup2" else options.split(","),
        )
        for top, folder, kind, options in re.findall(
            pattern, _read(_ROOT / "proc/self/mountinfo"), re.MULTILINE
        )
    ]
    usual = _ROOT / "sys/fs/cgroup"
    return found or [_Mount(PurePosixPath("/"), usual / name, [name]) for name in ("", "cpu", "memory")]


def _unescaped(path: str) -> str:
    """The table of mounts writes blanks and backslashes in octal."""
    return re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), path)


def _read(path: Path) -> str:
    try:
        return os.fsdecode(path.read_bytes())
    except OSError:
        return ""
