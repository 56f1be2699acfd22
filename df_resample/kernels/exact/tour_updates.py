"""Statistics along a tour. Sums change by integers in constant time, so they never drift."""

import numpy as np

from ..jit import Array, Floats, Ints, kernel
from ..layout import Batch
from ..statistics.labels import product, spread_of_arms
from .tours import Walk


@kernel
def treated_sums(walk: Walk, slots: Ints, batch: Batch, scores: Ints) -> Ints:
    out, rest = np.empty(batch.offsets[-1], np.int64), walk.starts.copy()
    for piece, unit in enumerate(batch.units):
        x, total = scores[slots[unit] : slots[unit + 1]], 0
        labels, rest = rest[: len(x)], rest[len(x) :]
        for i in range(len(x)):
            total += labels[i] * x[i]
        for r in range(batch.offsets[piece], batch.offsets[piece + 1]):
            a, b = np.uint64(walk.swaps[r, 0]), np.uint64(walk.swaps[r, 1])
            total += (labels[b] - labels[a]) * (x[a] - x[b])
            labels[a], labels[b], out[r] = labels[b], labels[a], total
    return out


@kernel
def between_arms(
    walk: Walk, slots: Ints, batch: Batch, scores: Ints, rows: Ints, arms: Ints, means: Floats
) -> Floats:
    out, rest = np.empty(batch.offsets[-1]), walk.starts.copy()
    for piece, unit in enumerate(batch.units):
        x, n = scores[slots[unit] : slots[unit + 1]], rows[slots[unit] : slots[unit + 1]]
        labels, rest = rest[: len(x)], rest[len(x) :]
        sums, sizes = np.zeros(arms[unit], np.int64), np.zeros(arms[unit], np.int64)
        for i in range(len(x)):
            sums[labels[i]] += x[i]
            sizes[labels[i]] += n[i]
        for r in range(batch.offsets[piece], batch.offsets[piece + 1]):
            a, b = np.uint64(walk.swaps[r, 0]), np.uint64(walk.swaps[r, 1])
            for arm, sign in (labels[a], 1), (labels[b], -1):
                sums[arm] += sign * (x[b] - x[a])
                sizes[arm] += sign * (n[b] - n[a])
            labels[a], labels[b] = labels[b], labels[a]
            out[r] = spread_of_arms(sums, sizes, arms[unit], means[unit])
    return out


@kernel
def cross_products(walk: Walk, slots: Ints, batch: Batch, xs: Ints, ys: Ints, scales: Floats) -> Ints:
    out, rest = np.empty(batch.offsets[-1], np.int64), walk.starts.copy()
    for piece, unit in enumerate(batch.units):
        x, y, total = xs[slots[unit] : slots[unit + 1]], ys[slots[unit] : slots[unit + 1]], 0
        labels, rest = rest[: len(x)], rest[len(x) :]
        for i in range(len(x)):
            total += product(x[i], y[labels[i]], scales[unit])
        for r in range(batch.offsets[piece], batch.offsets[piece + 1]):
            a, b = np.uint64(walk.swaps[r, 0]), np.uint64(walk.swaps[r, 1])
            ya, yb = y[np.uint64(labels[a])], y[np.uint64(labels[b])]
            total -= product(x[a], ya, scales[unit]) + product(x[b], yb, scales[unit])
            total += product(x[a], yb, scales[unit]) + product(x[b], ya, scales[unit])
            labels[a], labels[b], out[r] = labels[b], labels[a], total
    return out


@kernel
def written_out(walk: Walk, slots: Ints, batch: Batch, out: Array) -> None:
    """Every arrangement's labels, end to end, for statistics that have no update."""
    rest, at = walk.starts.copy(), 0
    for piece, unit in enumerate(batch.units):
        labels, rest = rest[: slots[unit + 1] - slots[unit]], rest[slots[unit + 1] - slots[unit] :]
        for r in range(batch.offsets[piece], batch.offsets[piece + 1]):
            a, b = np.uint64(walk.swaps[r, 0]), np.uint64(walk.swaps[r, 1])
            labels[a], labels[b] = labels[b], labels[a]
            for i in range(len(labels)):
                out[np.uint64(at + i)] = labels[i]
            at += len(labels)
