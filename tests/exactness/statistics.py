"""How far a sample is from an exact law, in standard errors."""

from collections import Counter

import numpy as np
from scipy import stats

from tests.exactness.polyominoes import exact_shapes, shape_of

# A right sampler passes this with a chance of 3e-7 for each statistic.
LIMIT = 5.0
# Outcomes are pooled until a bin expects this many, so that the chi-square law holds far into its tail.
FEWEST_EXPECTED = 50


def chi_square_sigmas(counts, chance, bins=None):
    """Pearson's test over runs of consecutive outcomes, as the normal deviate with the same tail."""
    total = counts.sum()
    most_bins = total // FEWEST_EXPECTED
    middles = np.cumsum(chance) - chance / 2
    bins = min(bins or most_bins, most_bins)
    which = np.minimum((middles * bins).astype(int), bins - 1)
    seen, expected = np.bincount(which, counts), np.bincount(which, chance * total)
    # A rare outcome between two common ones has a bin to itself; it joins the likeliest bin.
    rare = expected < FEWEST_EXPECTED / 5
    for column in (seen, expected):
        column[expected.argmax()] += column[rare].sum()
    statistic = ((seen - expected)[~rare] ** 2 / expected[~rare]).sum()
    return stats.norm.isf(stats.chi2.sf(statistic, (~rare).sum() - 1))


def radii(ensemble):
    """Of gyration."""
    return np.sqrt(ensemble.positions.var(axis=1).sum(axis=1))


def mean_sigmas(values, expected, error=0.0):
    return abs(values.mean() - expected) / np.hypot(error, values.std(ddof=1) / np.sqrt(len(values)))


def two_sample_sigmas(counts, other_counts):
    """Pearson's test that two samples have one law. The rare outcomes are pooled."""
    table = np.array([counts, other_counts])
    rare = table.sum(axis=0) * table.sum(axis=1).min() / table.sum() < FEWEST_EXPECTED
    table = np.column_stack([table[:, ~rare], table[:, rare].sum(axis=1)])
    return stats.norm.isf(stats.chi2_contingency(table[:, table.any(axis=0)], correction=False).pvalue)


def quantile_sigmas(quantiles):
    """How far they are from uniform."""
    return chi_square_sigmas(np.histogram(quantiles, 10, (0, 1))[0], np.full(10, 0.1))


def assert_rejected(*sigmas):
    """`pytest -rP` shows the figures, which docs/exactness.md records."""
    print("rejected by", *(f"{each:.1f}" for each in sigmas))
    assert min(sigmas) > LIMIT


def site_sigmas(drawn, sites, chance, repeats=None):
    """The worst of these: site by site, and in coarse bands of each coordinate and of distance from the mean site.

    The first sees errors at the scale of the lattice, and the others see smooth ones. A site of chance 0 is infinite.
    With `repeats`, each of `drawn` is listed once.
    """
    drawn = list(map(tuple, np.asarray(drawn).tolist()))
    seen = Counter(drawn if repeats is None else dict(zip(drawn, repeats, strict=True)))
    counts = np.array([seen[site] for site in map(tuple, sites.tolist())])
    if counts[chance > 0].sum() < seen.total():
        return np.inf
    offsets = (sites - chance @ sites).T
    orders = [np.argsort(values, kind="stable") for values in (*offsets, np.hypot.reduce(offsets))]
    bands = [chi_square_sigmas(counts[order], chance[order], bins=6) for order in orders]
    return np.nanmax([chi_square_sigmas(counts, chance), *bands])


def shape_sigmas(clusters, mass):
    """How far the shapes of the first `mass` sites of rule-4 clusters are from their exact chances."""
    exact = exact_shapes(mass)
    seen = Counter(shape_of(tuple(map(tuple, sites))) for sites in np.asarray(clusters)[:, :mass].tolist())
    if seen.keys() - exact.keys():
        return np.inf
    return chi_square_sigmas(np.array([seen[shape] for shape in exact]), np.array(list(exact.values())))
