"""Slow, obvious reference computations, in rational arithmetic wherever that is possible."""

from fractions import Fraction
from itertools import combinations, permutations, product
from statistics import NormalDist, mean, median, variance


def typed(values):
    return [Fraction(str(value)) for value in values]


def tails(values, observed, centre=None):
    """p_left, p_right and p_both over equally likely values; by default about their mean."""
    centre = sum(values) / len(values) if centre is None else centre
    counts = (
        sum(value <= observed for value in values),
        sum(value >= observed for value in values),
        sum(abs(value - centre) >= abs(observed - centre) for value in values),
    )
    return tuple(Fraction(count, len(values)) for count in counts)


def upper_tail(values, observed):
    return None, *[tails(values, observed)[1]] * 2


def scores(values, rule):
    """`rule(rank, size)` of each value, averaged over ties."""
    ranked = list(enumerate(sorted(values), 1))
    return [
        mean(Fraction(rule(rank, len(values))) for rank, other in ranked if other == value)
        for value in values
    ]


def _normal(rank, size):
    return Fraction(NormalDist().inv_cdf(min(rank, size + 1 - rank) / (size + 1))) * (
        1 if 2 * rank <= size else -1
    )


RULES = {
    "wilcoxon": lambda rank, size: rank,
    "ansari": lambda rank, size: min(rank, size + 1 - rank),
    "savage": lambda rank, size: sum(Fraction(1, size - j) for j in range(rank)) - 1,
    "normal_scores": _normal,
}


def signed_square_of_welch(t, c):
    difference, error = mean(t) - mean(c), variance(t) / len(t) + variance(c) / len(c)
    return difference * abs(difference) / error if error else float("inf") * difference if difference else 0


def relabellings(labels, strata=None):
    """Every distinct way to permute the labels within strata."""
    blocks = (
        [[i for i, s in enumerate(strata) if s == each] for each in set(strata)]
        if strata
        else [range(len(labels))]
    )
    for parts in product(*(_orders([labels[i] for i in block]) for block in blocks)):
        placed = {i: label for block, part in zip(blocks, parts) for i, label in zip(block, part)}
        yield [placed[i] for i in range(len(labels))]


def _orders(labels):
    if not labels:
        yield ()
    for first in set(labels):
        rest = list(labels)
        rest.remove(first)
        yield from ((first, *order) for order in _orders(rest))


def split(x, labels, order="TC"):
    return [[value for value, label in zip(x, labels) if label == arm] for arm in order]


def aligned(x, strata, centre):
    centres = {each: centre([v for v, s in zip(x, strata) if s == each]) for each in set(strata)}
    return [value - centres[s] for value, s in zip(x, strata)]


def weighted_median(weighted):
    """Of (value, weight) pairs: midway between the least and the greatest value that halves the weight."""
    half = sum(weight for _, weight in weighted) / 2
    lower = min(v for v, _ in weighted if sum(w for other, w in weighted if other <= v) >= half)
    upper = max(v for v, _ in weighted if sum(w for other, w in weighted if other >= v) >= half)
    return (lower + upper) / 2


def weighted_distance(t, c):
    def below(arm, x):
        return sum(w for v, w in arm if v <= x) / sum(w for _, w in arm)

    return max(abs(below(t, x) - below(c, x)) for x, _ in t + c)


def two_sample(x, labels, statistic, strata=None, clusters=None):
    """`labels`, `strata` and `clusters` have an entry for each row."""
    strata, clusters = strata or [0] * len(x), clusters or range(len(x))
    mixed = {s for s in strata if len({label for label, each in zip(labels, strata) if each == s}) == 2}
    x, labels, strata, clusters = zip(
        *(row for row in zip(typed(x), labels, strata, clusters) if row[2] in mixed)
    )
    slots = {cluster: (label, s) for cluster, label, s in zip(clusters, labels, strata)}
    share = {s: mean(Fraction(label == "T") for label, each in slots.values() if each == s) for s in mixed}
    if statistic in (*RULES, "median", "ks"):
        x = aligned(x, strata, median)
    if statistic in RULES:
        x = scores(x, RULES[statistic])
    if statistic not in ("median", "ks"):
        x = aligned(x, strata, mean)

    def value(arms):
        if statistic not in ("median", "ks"):
            t, c = split(x, arms)
            return signed_square_of_welch(t, c) if statistic == "welch_t" else mean(t) - mean(c)
        weights = [1 - share[s] if arm == "T" else share[s] for arm, s in zip(arms, strata)]
        t, c = split(list(zip(x, weights)), arms)
        return weighted_distance(t, c) if statistic == "ks" else weighted_median(t) - weighted_median(c)

    arrangements = (dict(zip(slots, each)) for each in relabellings(*zip(*slots.values())))
    values = [value([arm[cluster] for cluster in clusters]) for arm in arrangements]
    return upper_tail(values, value(labels)) if statistic == "ks" else tails(values, value(labels), 0)


def sum_test(treatment, control):
    pooled = typed([*treatment, *control])
    return tails(
        [sum(subset) for subset in combinations(pooled, len(treatment))], sum(pooled[: len(treatment)])
    )


def paired(x, y, statistic):
    d = [a - b for a, b in zip(typed(x), typed(y)) if a != b] or [0]
    if statistic == "wilcoxon" and d != [0]:
        d = [rank if v > 0 else -rank for v, rank in zip(d, scores([abs(v) for v in d], RULES["wilcoxon"]))]
    return tails(
        [sum(s * v for s, v in zip(signs, d)) for signs in product((1, -1), repeat=len(d))], sum(d), 0
    )


def k_sample(x, labels, statistic):
    x = typed(x) if statistic == "f" else scores(typed(x), RULES[statistic.replace("kruskal", "wilcoxon")])

    def between(each):
        return sum(sum(arm) ** 2 / len(arm) for arm in split(x, each, set(labels)))

    return upper_tail([between(each) for each in relabellings(labels)], between(labels))


def correlation(x, y, statistic):
    x, y = (scores(typed(v), RULES["wilcoxon"]) if statistic == "spearman" else typed(v) for v in (x, y))
    values = [sum(a * b for a, b in zip(x, order)) for order in permutations(y)]
    return tails(values, values[0])
