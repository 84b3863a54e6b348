"""What the terms mean, in dense linear algebra that shares no code with the sampler."""

import numpy as np
from scipy import linalg, optimize, special
from scipy.interpolate import BSpline
from scipy.sparse.csgraph import connected_components, laplacian

from simstudy.data.graph import natural_order

LARGEST_EFFECT = 10
"""Every prior on an sd is cut off where sd * rms(multiplier) reaches this."""
LOGIT_LIMIT = 16
"""The penalised-complexity prior on a mixing share is cut off at this logit, on both sides."""
DEFAULT_BINS = 20


def centred_index(size):
    return np.arange(size) - (size - 1) / 2


def multipliers(name, term, panel):
    """Name -> what it multiplies, for each coefficient or field that the term stands for."""
    periods = len(panel.periods) // panel.strata
    if term.times == "spline":
        knots = (periods - 1) * np.array([0, 0, 0, 0, 0.5, 1, 1, 1, 1])
        basis = BSpline.design_matrix(np.arange(periods, dtype=float), knots, 3).toarray()
        return {f"{name}_{k}": basis[:, k].repeat(panel.strata) for k in range(1, 5)}
    time = centred_index(periods).repeat(panel.strata)
    times = {None: 1.0, "time": time, **panel.covariates}[term.times]
    if term.field != "factor":
        return {name: times}
    text = panel.covariates[term.over]
    levels = sorted(set(text.ravel()), key=natural_order)
    levels.remove(term.reference or levels[0])
    return {f"{name}[{level}]": (text == level) * times for level in levels}


def index_of(term, panel):
    """The number of values in the term's field, and which of them each cell takes."""
    areas, periods = panel.expected.shape
    if term.over == "area":
        return areas, np.arange(areas)[:, None]
    if term.over == "period":
        return periods, np.arange(periods)[None, :]
    if term.field == "iid":
        levels, index = np.unique(panel.covariates[term.over], return_inverse=True)
        return len(levels), index.reshape(areas, -1)
    values, bins = panel.covariates[term.over], term.bins or DEFAULT_BINS
    return bins, np.digitize(values, np.linspace(values.min(), values.max(), bins + 1)[1:-1])


def car_structure(graph):
    return laplacian(graph.weighted_adjacency.toarray().astype(float))


def unit_covariance(field, size, graph):
    """Of an iid, icar, rw1 or rw2 field with an sd of 1."""
    if field == "iid":
        return np.eye(size)
    if field == "icar":
        return linalg.pinvh(car_structure(graph), rtol=1e-10)
    steps = np.diff(np.eye(size), {"rw1": 1, "rw2": 2}[field], axis=0)
    return linalg.pinvh(steps.T @ steps, rtol=1e-10)


def interaction_covariances(term, panel):
    """The factors, in space and in time, of a Kronecker product."""
    space = "icar" if term.type in ("III", "IV") else "iid"
    time = "rw1" if term.type in ("II", "IV") else "iid"
    fields = zip((space, time), panel.expected.shape, strict=True)
    return [unit_covariance(field, size, panel.graph) for field, size in fields]


def spectrum(matrix):
    """Eigenvalues, with exact zeros, and eigenvectors."""
    values, vectors = linalg.eigh(matrix)
    return np.where(values > 1e-10 * values.max(), values, 0), vectors


def root(covariance):
    """Turns as many standard normals as the covariance's rank into a draw from it."""
    values, vectors = spectrum(covariance)
    return (vectors * np.sqrt(values))[:, values > 0]


def scaled_car_covariance(graph):
    """Of the spatial part of a BYM2 field."""
    unscaled, scaled = unit_covariance("icar", graph.size, graph), np.eye(graph.size)
    labels = connected_components(graph.adjacency)[1]
    for label in np.flatnonzero(np.bincount(labels) > 1):
        block = np.ix_(labels == label, labels == label)
        scaled[block] = unscaled[block] / np.exp(np.log(np.diag(unscaled[block])).mean())
    return scaled


def mixing_spectrum(term, panel):
    """The eigenvalues of the matrix that a field mixes in, and the shape that goes with each."""
    graph = panel.graph
    if term.field == "bym2":
        return spectrum(scaled_car_covariance(graph))
    structure = car_structure(graph)
    if term.field in ("leroux", "ar1_car"):
        return spectrum(structure)
    links = np.diag(np.diag(structure)) - structure
    if term.field == "proper_car":
        sizes = np.where(links.any(axis=1), links.sum(axis=1), 1)
        links = links / np.sqrt(np.outer(sizes, sizes))
    else:
        sizes = panel.expected.sum(axis=1) * graph.size / panel.expected.sum()
        links = links / linalg.eigvalsh(links).max()
    values, vectors = spectrum(np.eye(graph.size) - links)
    return values, vectors / np.sqrt(sizes)[:, None]


def carried(correlation, periods):
    """[period of an innovation, later period]: how much of it is left."""
    lags = np.arange(periods) - np.arange(periods)[:, None]
    return correlation ** np.maximum(lags, 0) * (lags >= 0)


def mode_sds(term, eigenvalues, mixing):
    """Along each of those shapes, for an sd of 1."""
    return (mixing * eigenvalues + 1 - mixing) ** (0.5 if term.field == "bym2" else -0.5)


def distance(mixing, eigenvalues, backend=np):
    """Of a BYM2 field from independence (Riebler et al. 2016)."""
    excess = mixing * (eigenvalues - 1)
    return backend.sqrt((excess - backend.log1p(excess)).sum(axis=-1))


def distance_rate(pc, eigenvalues):
    """The rate of the cut-off exponential prior on that distance."""
    shares = special.expit(-LOGIT_LIMIT), pc.below, special.expit(LOGIT_LIMIT)
    low, stated, high = (distance(share, eigenvalues) for share in shares)

    def gap(rate):
        return np.expm1(-rate * (stated - low)) / np.expm1(-rate * (high - low)) - pc.probability

    return optimize.brentq(gap, -10, 101)
