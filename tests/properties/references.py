"""Each estimate from NumPy or SciPy, or written out where they have none."""

import numpy as np
from scipy import stats

from .strategies import chosen

Q, TRIM = 0.75, 0.1


def quantile(x, q):
    return np.quantile(x, q, method="averaged_inverted_cdf")


def weighted_quantile(x, q, weights):
    """The averaged inverted CDF: where the weights reach `q` exactly, midway to the next value."""
    order = np.argsort(x)
    reached = np.cumsum(weights[order]) / weights.sum()
    return x[order][np.searchsorted(reached, [q - 1e-12, q + 1e-12])].mean()


def weighted_correlation(x, y, weights):
    cov = np.cov(x, y, aweights=weights)
    return cov[0, 1] / np.sqrt(cov[0, 0] * cov[1, 1])


# The arguments of each bootstrap statistic, and its value on some columns.
BOOTSTRAPS = {
    "mean": ({}, lambda c: c["x"].mean()),
    "sum": ({}, lambda c: c["x"].sum()),
    "std": ({}, lambda c: c["x"].std(ddof=1)),
    "var": ({}, lambda c: c["x"].var(ddof=1)),
    "median": ({}, lambda c: np.median(c["x"])),
    "quantile": ({"q": Q}, lambda c: quantile(c["x"], Q)),
    "trimmed_mean": ({"trim": TRIM}, lambda c: stats.trim_mean(c["x"], TRIM)),
    "ratio": ({"other": "w"}, lambda c: c["x"].sum() / c["w"].sum()),
    "corr": ({"other": "w"}, lambda c: stats.pearsonr(c["x"], c["w"]).statistic),
    "weighted_mean": ({"other": "w"}, lambda c: np.average(c["x"], weights=c["w"])),
}
WEIGHTED = {
    "mean": lambda c, weights: np.average(c["x"], weights=weights),
    "median": lambda c, weights: weighted_quantile(c["x"], 0.5, weights),
    "quantile": lambda c, weights: weighted_quantile(c["x"], Q, weights),
    "ratio": lambda c, weights: weights @ c["x"] / (weights @ c["w"]),
    "corr": lambda c, weights: weighted_correlation(c["x"], c["w"], weights),
    "weighted_mean": lambda c, weights: np.average(c["x"], weights=weights * c["w"]),
}


def arguments(statistic):
    return {"statistic": statistic} | BOOTSTRAPS[statistic][0]


def with_both_arms(columns):
    """The rows of the strata that hold both arms."""
    stratum, arm = columns["stratum"], columns["arm"]
    return chosen(columns, np.isin(stratum, np.intersect1d(stratum[arm], stratum[~arm])))


def has_matched_sets(columns):
    """Whether some stratum has just one row of an arm, and so must be drawn whole."""
    if "stratum" not in columns:
        return False
    both = with_both_arms(columns)
    return any(1 in np.bincount(both["stratum"][both["arm"] == arm]) for arm in (True, False))


def reweighted(statistic, columns, arm):
    """The statistic of one arm, with each stratum given the share that it has in both arms together."""
    own = chosen(columns, columns["arm"] == arm)
    overall, within = (np.bincount(each["stratum"]) / len(each["x"]) for each in (columns, own))
    return WEIGHTED[statistic](own, overall[own["stratum"]] / within[own["stratum"]])


def cells(columns, rows=slice(None)):
    """The size, mean and variance of `x` in each stratum, over these rows. One row has no variance."""
    x, stratum = columns["x"][rows], np.unique(columns["stratum"][rows], return_inverse=True)[1]
    size = np.bincount(stratum)
    mean = np.bincount(stratum, x) / size
    return size, mean, np.bincount(stratum, (x - mean[stratum]) ** 2) / np.maximum(size - 1, 1)


def difference_within_strata(columns):
    """The mean of the strata's differences of means, with weights n_t n_c / n."""
    both = with_both_arms(columns)
    (n_t, mean_t, _), (n_c, mean_c, _) = cells(both, both["arm"]), cells(both, ~both["arm"])
    return np.average(mean_t - mean_c, weights=n_t * n_c / (n_t + n_c))


def scores(x, statistic):
    """Tied values share the mean of their scores."""
    n = len(x)
    rank = np.arange(1, n + 1)
    untied = {
        "wilcoxon": rank,
        "savage": np.cumsum(1 / rank[::-1]) - 1,
        "normal_scores": stats.norm.ppf(rank / (n + 1)),
        "ansari": np.minimum(rank, n + 1 - rank),
    }[statistic]
    _, tie, counts = np.unique(x, return_inverse=True, return_counts=True)
    return (np.add.reduceat(untied, np.cumsum(counts) - counts) / counts)[tie]


def two_arm_estimate(statistic, x, arm):
    if statistic == "ks":
        return stats.ks_2samp(x[arm], x[~arm], method="asymp").statistic
    if statistic == "median":
        return np.median(x[arm]) - np.median(x[~arm])
    values = x if statistic in ("sum", "mean", "welch_t") else scores(x, statistic)
    return values[arm].mean() - values[~arm].mean()


def side_by_side(pairs):
    """Pairs in long form as one row each, with the treated value in `x` and the control's in `y`."""
    ordered = chosen(pairs, np.argsort(pairs["stratum"]))
    return {"x": ordered["x"][ordered["arm"]], "y": ordered["x"][~ordered["arm"]]}


def signed_ranks(differences):
    """Zero differences get no rank."""
    ranks, ranked = np.zeros(len(differences)), differences != 0
    ranks[ranked] = stats.rankdata(np.abs(differences[ranked]))
    return ranks * np.sign(differences)
