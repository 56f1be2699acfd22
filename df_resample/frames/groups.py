"""Finding the groups of a frame, and laying its columns out group by group."""

from collections.abc import Sequence
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np

from ..kernels.grouping.keys import (
    CHUNK,
    as_bits,
    count_codes,
    find_changes,
    recode,
    refine,
    scatter,
    scatter_runs,
)
from ..kernels.jit import Array, Ints, Words, readonly
from ..kernels.layout import offsets_of, sizes_of
from ..runtime.costs import NS
from ..runtime.scheduler import Runner
from .arrow import key_hashes, raw_keys, stream_keys
from .base import Column, Frame, Name, Taken

_ONE_CLASS = np.zeros(1, np.int64)
_LONG_RUN = 128


class _Chunk(NamedTuple):
    start: int
    stop: int
    classes: Array | None  # of each row; None if each class is one run
    first: Ints  # the first row of each class, counted from `start`
    sizes: Ints
    in_runs: bool


def _chunk_edges(height: int, sources: Sequence[Any]) -> Ints:
    """Chunks end where a column's own pieces do, so that reading one needs no copy; unless those are tiny."""
    ends = {height}
    for source in sources:
        if 1 < getattr(source, "num_chunks", 1) < height / 4096:
            ends.update(accumulate(len(piece) for piece in source.chunks))
    starts = [at for top, end in pairwise([0, *sorted(ends)]) for at in range(top, end, CHUNK)]
    return np.array([*starts, height])


def dense_ranks(codes: Ints) -> tuple[Ints, int]:
    """Renumber non-negative codes from 0 without gaps; also returns how many there are."""
    if codes.max(initial=0) > 4 * len(codes):
        kept, ranks = np.unique(codes, return_inverse=True)
        return ranks, len(kept)
    place = np.cumsum(np.bincount(codes, minlength=1) > 0)
    return place[codes] - 1, int(place[-1])


class Groups:
    """The groups of rows with equal keys, in key order, a missing key first."""

    def __init__(self, frame: Frame, names: Sequence[Name], runner: Runner) -> None:
        self.frame, self.names, self._runner = frame, names, runner
        self._sources = [frame.key_source(name) for name in names]
        edges = _chunk_edges(frame.height, self._sources)
        found = runner.spans(
            lambda a, b: [self._classify(*span) for span in pairwise(edges[a : b + 1].tolist())],
            sizes_of(edges) * NS.classify_key * len(names),
        )
        self._chunks = [chunk for part in found for chunk in part]
        rows = np.concatenate([_ONE_CLASS[:0], *(chunk.start + chunk.first for chunk in self._chunks)])
        codes, self.count = runner.call(lambda: self._rank(rows), NS.rank_key * len(rows))
        ends = accumulate((len(chunk.first) for chunk in self._chunks), initial=0)
        self._codes = [codes[a:b] for a, b in pairwise(ends)]
        self.first_rows = np.empty(self.count, np.int64)
        self.first_rows[codes[::-1]] = rows[::-1]
        for name in names:
            frame.distinct.setdefault(name, self.first_rows)
        sizes = np.concatenate([_ONE_CLASS[:0], *(chunk.sizes for chunk in self._chunks)])
        self.offsets = offsets_of(np.bincount(codes, sizes, self.count).astype(np.int64))
        self._in_order = all(chunk.in_runs for chunk in self._chunks) and (codes[1:] >= codes[:-1]).all()

    def _classify(self, start: int, stop: int) -> _Chunk:
        """Long runs need no hashing: each is a class of its own."""
        room = np.empty((stop - start) // _LONG_RUN, np.int64)
        varying, heads, in_runs = [], [_ONE_CLASS], True
        for keys in (keys for source in self._sources for keys in raw_keys(source[start:stop])):
            if count := find_changes(*keys, room):
                varying.append(keys)
                heads.append(room[:count].copy())
                in_runs &= count > 0
        if in_runs:
            first = np.unique(np.concatenate(heads)) if varying else _ONE_CLASS
            return _Chunk(start, stop, None, first, np.append(first[1:], stop - start) - first, True)
        classes = np.zeros(stop - start, np.uint16)
        for keys in varying:
            classes, first = refine(*keys, classes)
        sizes = np.zeros(len(first), np.int64)
        in_runs = count_codes(classes, sizes)
        return _Chunk(
            start, stop, classes.astype(np.uint8) if len(first) <= 256 else classes, first, sizes, in_runs
        )

    def _rank(self, rows: Ints) -> tuple[Ints, int]:
        codes, count = np.zeros(len(rows), np.int64), min(len(rows), 1)
        for name in self.names if len(rows) > 1 else ():
            ranks = self.frame.ranks(name, rows)
            codes, count = dense_ranks(codes * (ranks.max(initial=0) + 1) + ranks)
        return codes, count

    def _fill(self, at: int, per_group: Array, out: Array) -> None:
        classes = self._chunks[at].classes
        if classes is None:
            out[:] = np.repeat(per_group[self._codes[at]], self._chunks[at].sizes)
        else:
            recode(classes, as_bits(per_group[self._codes[at]]), as_bits(out))

    def per_row(self, per_group: Array | None = None) -> Array:
        """Each input row's group number, or its group's entry in `per_group`."""
        table = np.arange(self.count) if per_group is None else per_group
        out = np.empty(self.frame.height, table.dtype)

        def work(first: int, last: int) -> None:
            for at in range(first, last):
                self._fill(at, table, out[self._chunks[at].start : self._chunks[at].stop])

        self._runner.spans(
            work, np.array([NS.scan_row * (chunk.stop - chunk.start) for chunk in self._chunks])
        )
        return out

    @cached_property
    def _lanes(self) -> list[tuple[Ints, Ints]]:
        """For each thread of a counting sort: its chunks, and where its first row of each group goes."""
        lanes, cursors = [], self.offsets[:-1].copy()
        for part in np.array_split(
            np.arange(len(self._chunks)), min(self._runner.threads, len(self._chunks), 8)
        ):
            lanes.append((part, cursors.copy()))
            for at in part:
                np.add.at(cursors, self._codes[at], self._chunks[at].sizes)
        return lanes

    def arrange(self, column: Array) -> Array:
        """The column in group order, rows in their order within each group; a view if it already is."""
        if column.dtype == object:
            return column[self.arrange(np.arange(len(column)))]
        column = readonly(column)
        if self._in_order:
            return column
        bits = as_bits(column)
        out, numbers = np.empty_like(bits), np.arange(self.count, dtype=np.uint32)

        def work(lane: tuple[Ints, Ints]) -> None:
            codes, cursors = np.empty(CHUNK, np.uint32), lane[1].copy()
            for at in lane[0]:
                self._runner.checkpoint()
                part = bits[self._chunks[at].start : self._chunks[at].stop]
                if self._chunks[at].classes is None:
                    scatter_runs(part, self._codes[at], self._chunks[at].sizes, cursors, out)
                else:
                    self._fill(at, numbers, codes[: len(part)])
                    scatter(part, codes[: len(part)], cursors, out)

        self._runner.run(work, self._lanes, NS.scatter_row * len(column) / len(self._lanes))
        return readonly(out.view(column.dtype))

    def streams(self, seed: int) -> Words:
        hashes = [key_hashes(self.frame.arrow(name, self.first_rows)) for name in self.names]
        return stream_keys(seed, self.count, hashes)

    def key_columns(self, groups: Ints) -> dict[Name, Column]:
        return {name: Taken(name, self.first_rows[groups]) for name in self.names}

    def key_frame(self) -> Any:
        """A row of keys for each group. Without keys, a column of zeros keeps the number of rows."""
        every = np.arange(self.count)
        return self.frame.build(self.key_columns(every) or {"": 0 * every})

    def describe(self, group: int) -> str:
        """A group's keys, for messages."""
        row = self.first_rows[group : group + 1]
        keys = [f"{name}={self.frame.labels(name, row)[0]!r}" for name in self.names]
        return f"group {', '.join(keys)}" if keys else "the frame"
