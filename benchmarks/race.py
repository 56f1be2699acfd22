"""One job beside its peers: the times, the ratios, and the check that the answers agree."""

import math
import shutil
import subprocess
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from typing import NamedTuple

import numpy as np
import polars as pl

from .harness import (
    AVX2,
    QUICK,
    RECORD,
    WARM,
    best_time,
    fault,
    heading,
    in_new_process,
    keys,
    row,
    show,
    times,
)

_FEW = 4  # resamples in the run that finds a peer's fixed cost


class Interval(NamedTuple):
    bmean: float
    bstd: float
    b025: float
    b975: float


class SelfTimed(NamedTuple):
    """From a peer in another process, whose start-up is not counted."""

    seconds: float
    answer: float


# From a frame and a number of resamples to the first group's interval, or its two-sided p-value.
Way = Callable[[pl.DataFrame, int | None], Interval | float | SelfTimed]


class Part(NamedTuple):
    """A slow peer is timed on one in so many of the groups, of the resamples, and of the columns after the first."""

    groups: int = 1
    resamples: int = 1
    columns: int = 1

    def of(self, df: pl.DataFrame) -> pl.DataFrame:
        return _first_groups(df, self.groups)[:, : 1 + (df.width - 1) // self.columns]


WHOLE = Part()


@dataclass(frozen=True)
class Peer:
    name: str
    ways: Sequence[Way]  # the fastest counts
    part: Part = WHOLE
    needs: str = "numpy"  # a Python module, or "R:" and an R package
    uses_numba: bool = False
    is_ours: bool = False  # another call of df_resample: a yardstick, and no rival

    @property
    def label(self) -> str:
        return self.name + ("" if self.part == WHOLE else "*")

    def seconds(self, df: pl.DataFrame, m: int | None) -> float:
        some = self.part.of(df)
        scale = len(df) / len(some) * self.part.columns
        return scale * min(self._seconds_of(way, some, m) for way in self.ways)

    def _seconds_of(self, way: Way, df: pl.DataFrame, m: int | None) -> float:
        def timed(count: int | None, most: int) -> float:
            if self.needs.startswith("R:"):
                return way(df, count).seconds
            return best_time(lambda: way(df, count), most, budget=0.4, least=1)

        if self.is_ours:
            return best_time(lambda: way(df, m))
        if self.uses_numba:
            way(df, _FEW)  # compiles
        if self.part.resamples == 1:
            return timed(m, 5)
        count = m // self.part.resamples
        fixed, taken = timed(_FEW, 2), timed(count, 5)
        # Only the cost of resampling is scaled, and not that of reading, sorting or converting.
        return taken + max(taken - fixed, 0) * (m - count) / (count - _FEW)


def yardstick(name: str, call: Callable[[], pl.DataFrame]) -> Peer:
    return Peer(name, [lambda *_: call()], uses_numba=True, is_ours=True)


@dataclass(frozen=True)
class Race:
    job: str
    ours: Callable[..., pl.DataFrame]  # takes further options, such as `threads`
    df: pl.DataFrame  # as the peers get it
    m: int | None  # None for an exact answer
    target: str
    named: Peer | None = None  # the peer against which the target was set
    others: Sequence[Peer] = ()

    @property
    def peers(self) -> list[Peer]:
        listed = [self.named, *self.others] if self.named else self.others
        return [peer for peer in listed if peer.is_ours or (not WARM and _is_installed(peer.needs))]

    def timings(self, only_numba: bool = False) -> dict[str, float]:
        """Seconds by the peer's name, and ours under the empty name."""
        found = {"": best_time(self.ours)}
        for peer in self.peers:
            if peer.uses_numba or not only_numba:
                try:
                    found[peer.name] = peer.seconds(self.df, self.m)
                except Exception as error:
                    fault(f"{self.job}: {peer.name} failed with {error!r}")
        return found

    def check(self) -> None:
        ours = self.ours().row(0, named=True)
        for peer in self.peers:
            for way in () if peer.is_ours else peer.ways:
                answer = way(peer.part.of(self.df), self.m)
                if difference := _disagreement(ours, answer, self.m):
                    fault(f"{self.job}: {peer.name} disagrees: {difference}")


@cache
def _is_installed(needs: str) -> bool:
    if not needs.startswith("R:"):
        try:
            return bool(import_module(needs))  # now, so that no timing includes it
        except ImportError:
            return False
    probe = ["Rscript", "-e", f"find.package('{needs[2:]}')"]
    return bool(shutil.which("Rscript")) and subprocess.run(probe, capture_output=True).returncode == 0


def _first_groups(df: pl.DataFrame, one_in: int) -> pl.DataFrame:
    """The rows of a frame are in order of their groups."""
    if one_in == 1:
        return df
    sizes = df.group_by(keys(df), maintain_order=True).len()["len"]
    return df.head(sizes.head(math.ceil(len(sizes) / one_in)).sum())


def _disagreement(ours: dict, answer: Interval | float | SelfTimed, m: int | None) -> str:
    """Empty if the answers differ by no more than four or five errors of sampling."""
    if isinstance(answer, Interval):
        mine = np.array([ours[name] for name in Interval._fields])
        errors = np.array([1, 1, 4, 4]) * math.sqrt(2 / m) if m else 1e-4  # limits are the noisier
        is_near = abs(mine - answer) <= 5 * errors * ours["bstd"]
        agrees = is_near[2:].all() and (is_near | np.isnan(answer)).all()  # a peer may give limits alone
    else:
        mine, answer = ours["p_both"], answer.answer if isinstance(answer, SelfTimed) else answer
        allowed = 4 * math.sqrt(mine * (3 - 2 * mine) / m) + 2 / m if m else 1e-5 * mine
        agrees = abs(mine - answer) <= allowed
    return "" if agrees else f"{answer} against our {mine}"


def _fastest_rival(race: Race, found: dict[str, float]) -> str | None:
    rivals = [peer.name for peer in race.peers if peer.name in found and not peer.is_ours]
    return min(rivals, key=found.get, default=None)


def _ratios(race: Race, found: dict[str, float]) -> tuple[str, str]:
    """To the target's peer, and to the best of all."""
    to_named = ""
    if race.named and race.named.name in found:
        ratio = found[race.named.name] / found[""]
        to_named = f"{1 / ratio:.2f} of its time" if race.named.is_ours else times(ratio)
    best = _fastest_rival(race, found)
    return to_named, times(found[best] / found[""]) if best else ""


def _report(race: Race, native: dict[str, float], held: dict[str, float] | None) -> None:
    timed = sorted((peer for peer in race.peers if peer.name in native), key=lambda peer: native[peer.name])
    listed = "; ".join(f"{peer.label} {show(native[peer.name])}" for peer in timed)
    target = f"{race.target} {race.named.name}" if race.named else race.target
    cells = [race.job, show(native[""]), listed or "none", target, *_ratios(race, native)]
    avx2 = native | held if held else None
    if avx2:
        cells += [show(avx2[""]), *_ratios(race, avx2)]
    row(*cells)
    if best := _fastest_rival(race, native):
        ratio = avx2[_fastest_rival(race, avx2)] / avx2[""] if avx2 else None
        RECORD.ratios.append(
            {"job": race.job, "peer": best, "native": native[best] / native[""], "avx2": ratio}
        )


def _under_avx2(module: str) -> dict[str, dict[str, float]]:
    code = f"from {module} import races\nout.update((race.job, race.timings(True)) for race in races())"
    try:
        return in_new_process(code, **AVX2)
    except subprocess.CalledProcessError:
        fault(f"{module} failed under AVX2")
        return {}


def run_races(title: str, races: Iterable[Race], avx2_module: str | None = None) -> None:
    """Print the table. The `races()` of `avx2_module` are timed in a child with Numba held to AVX2 too."""
    held = _under_avx2(avx2_module) if avx2_module else {}
    columns = ["Job", "df_resample", "Peers", "Target", "Ratio to the target's peer", "Ratio to the best"]
    if held:
        columns += ["AVX2: df_resample", "AVX2: to the target's peer", "AVX2: to the best"]
    heading(title, *columns)
    for race in races:
        try:
            _report(race, race.timings(), held.get(race.job))
            if QUICK:
                race.check()
        except Exception as error:
            fault(f"{race.job} failed with {error!r}")
