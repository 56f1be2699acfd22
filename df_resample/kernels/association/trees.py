"""Minimal spanning trees, and the edges that two of them share (Friedman and Rafsky 1983).

Equal rows make one node, and nodes are joined by the union of all their minimal trees. An edge counts with its
chance in a tree drawn at random: 2/a for two of a node's a rows, and 1/(ab) for rows of joined nodes of a and b.

Right: an edge is in some minimal tree unless a path of shorter edges joins its ends. In the order of Prim (1957),
the least longest edge of a path between two rows is the longest step taken between them. Fast: no matrix is
held, and equal rows are counted by their node, so a pairing costs a few steps a row however many rows tie.
"""

from typing import NamedTuple

import numpy as np

from ..jit import Array, Flags, Floats, Ints, inline, kernel
from .distances import Points, squared_distances

_LENGTH_ERROR = 2.0**-44  # of a length: the rounding of its weights, its squares and their sum


class Trees(NamedTuple):
    """Each unit numbers its rows and its nodes from 0. It has room for a node in each row's place."""

    order: Ints  # its rows, node by node
    node: Ints  # of each row
    parent: Ints  # of each row, the one from which it was reached; itself for the first
    first: Ints  # of each node, its first place in `order`
    size: Ints  # its rows; 0 for unused room
    ends: Ints  # it is joined to `neighbours[ends[node] : ends[node + 1]]`, the lower ones first
    neighbours: Array
    plain: Flags  # of each unit: nothing ties, so `parent` is its only tree


@inline
def _grow(points: Points, unit: int, order: Ints, parent: Ints, steps: Floats, room: Floats) -> None:
    """Prim's order of the rows, and the length of the step to each."""
    n = len(order)
    squares, nearest = room[0], room[1]
    for j in range(n):
        order[j], parent[j], nearest[j], steps[j] = j, 0, np.inf, 0.0
    for place in range(1, n):  # the rows that are not yet reached lie from `place` on
        latest = order[place - 1]
        squared_distances(points, unit, latest, squares)
        best, least = place, np.inf
        for at in range(place, n):
            row = order[at]
            if squares[row] < nearest[row]:
                nearest[row], parent[row] = squares[row], latest
            if nearest[row] < least:
                best, least = at, nearest[row]
        order[place], order[best] = order[best], order[place]
        steps[place] = np.sqrt(least)


@inline
def _join(node: int, leaders: Ints, reach: Floats, squares: Floats, out: Array) -> int:
    """List a node's neighbours, and count them. `reach` is the square of the step to each node, with its error."""
    count, longest = 0, 0.0
    for other in range(node - 1, -1, -1):
        longest = max(longest, reach[other + 1])
        if squares[leaders[other]] <= longest:
            out[count] = other
            count += 1
    longest = 0.0
    for other in range(node + 1, len(leaders)):
        longest = max(longest, reach[other])
        if squares[leaders[other]] <= longest:
            out[count] = other
            count += 1
    return count


@kernel
def span(points: Points, errors: Floats, first: int, end: int, trees: Trees, degrees: Ints) -> Array:
    """Fill in the trees of the units `first` to `end`, whose distances may be off by `errors`.

    Returns their neighbours, and leaves `ends` to be made from `degrees`.
    """
    neighbours, used = np.empty(0, np.int32), 0
    for unit in range(first, end):
        top, n = points.offsets[unit], points.offsets[unit + 1] - points.offsets[unit]
        order, steps, room = trees.order[top : top + n], np.empty(n), np.empty((2, n))
        _grow(points, unit, order, trees.parent[top : top + n], steps, room)

        nodes, leaders, reach = 0, np.empty(n, np.int64), np.empty(n)
        for place in range(n):
            if place == 0 or steps[place] > errors[unit]:
                longest = steps[place] * (1 + _LENGTH_ERROR) + 2 * errors[unit]
                trees.first[top + nodes], leaders[nodes], reach[nodes] = (
                    place,
                    order[place],
                    longest * longest,
                )
                nodes += 1
            trees.node[top + order[place]] = nodes - 1
            trees.size[top + nodes - 1] += 1

        before = used
        for node in range(nodes):
            if used + nodes > len(neighbours):
                larger = np.empty(2 * (used + nodes), np.int32)
                for at in range(used):
                    larger[at] = neighbours[at]
                neighbours = larger
            squared_distances(points, unit, leaders[node], room[0])
            degrees[top + node] = _join(node, leaders[:nodes], reach, room[0], neighbours[used:])
            used += degrees[top + node]
        trees.plain[unit] = nodes == n and used - before == 2 * (n - 1)
    return neighbours[:used]


@inline
def _shared_plainly(partners: Array, x_parent: Ints, y_parent: Ints) -> int:
    shared = 0
    for i in range(1, len(partners)):  # the first row is the root
        a, b = np.uint32(partners[i]), np.uint32(partners[np.uint64(x_parent[i])])
        shared += (y_parent[a] == b) | (y_parent[b] == a)
    return shared


@inline
def _shared_on_average(partners: Array, top: int, x: Trees, y: Trees, pull: Floats) -> float:
    """`pull` sums, for a row of each node of y, the chances of its edges to the partners of one node of x."""
    total = 0.0
    for u in range(top, top + len(partners)):
        if x.size[u] == 0:
            break
        start, within, between = top + x.first[u], 0.0, 0.0
        for place in range(start, start + x.size[u]):
            v = y.node[top + partners[x.order[place]]]
            within += pull[v]
            share = 1 / y.size[top + v]
            pull[v] += 2 * share
            for edge in range(y.ends[top + v], y.ends[top + v + 1]):
                pull[y.neighbours[edge]] += share / y.size[top + y.neighbours[edge]]
        for edge in range(x.ends[u], x.ends[u + 1]):
            lower, pulled = top + x.neighbours[edge], 0.0
            if lower > u:
                break
            for place in range(top + x.first[lower], top + x.first[lower] + x.size[lower]):
                pulled += pull[y.node[top + partners[x.order[place]]]]
            between += pulled / x.size[lower]
        total += (2 * within + between) / x.size[u]

        for place in range(start, start + x.size[u]):
            v = y.node[top + partners[x.order[place]]]
            pull[v] = 0.0
            for edge in range(y.ends[top + v], y.ends[top + v + 1]):
                pull[y.neighbours[edge]] = 0.0
    return total


@kernel
def shared_edges(arranged: Array, units: Ints, offsets: Ints, x: Trees, y: Trees, out: Floats) -> None:
    """Of each pairing. They lie end to end, and belong to these units."""
    pull, at = np.zeros(0), 0
    for r, unit in enumerate(units):
        top, n = offsets[unit], offsets[unit + 1] - offsets[unit]
        if len(pull) < n:
            pull = np.zeros(n)
        if x.plain[unit] and y.plain[unit]:
            out[r] = _shared_plainly(arranged[at : at + n], x.parent[top:], y.parent[top:])
        else:
            out[r] = _shared_on_average(arranged[at : at + n], top, x, y, pull)
        at += n
