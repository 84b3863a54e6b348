"""The priors of the precisions, as the kernel takes them.

A Gamma prior on a single precision is conjugate, and stays a formula. Any other is tabulated.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import expit

from simstudy.core.errors import InputError
from simstudy.counts.methods.latent import hyperpriors
from simstudy.counts.methods.latent.hyperpriors import LARGEST_SD
from simstudy.counts.methods.latent.model import LatentModel
from simstudy.counts.methods.mcmc.kernel import own_walks
from simstudy.counts.methods.mcmc.kernel.mixture import ROWS_PER_OBSERVATION
from simstudy.counts.methods.mcmc.kernel.records import (
    IMPOSSIBLE,
    REACH,
    SCALE,
    Action,
    LocalScales,
    Mixing,
    Scales,
)
from simstudy.counts.methods.mcmc.lines import ANY_POOL, pack
from simstudy.counts.models.fields import Field
from simstudy.counts.models.priors import Prior
from simstudy.counts.models.terms import Term

START_SDS = 0.03, 0.6
"""Chains start from sds spread over this range, so that R-hat can tell if they fail to meet."""
MIN_CURVATURE = 0.25
"""Bounds the step in the log sd where a vague prior and weak data are both flat."""
FEW_SITES = 300
"""Errors in the summaries of counts add up, so beyond this the plain rescaling earns its cost."""
GRID = np.linspace(-REACH, REACH, 2**15 + 1)


def build_scales(model: LatentModel, reaches: Sequence[tuple[Field, sparse.csr_array]]) -> Scales:
    """From each random field's [site, pool]. The likelihood's own parameter comes last."""
    parameter = model.description.own_parameter
    table = np.zeros(len(reaches) + bool(parameter), SCALE)
    densities: list[np.ndarray] = []
    contrasts: list[sparse.csr_array] = []
    for scale, (field, _) in zip(table, reaches, strict=False):
        scale["field"], scale["partner"] = model.fields.index(field), partner_row(model, field)
        scale["first_site"], scale["stop_site"] = field.sites.start, field.sites.stop
        scale["rank"] = field.structure.rank
        scale["first_contrast"] = sum(rows.shape[0] for rows in contrasts)
        if field.term.correlation:
            raise InputError(f"the sampler cannot fit an autoregression of CARs, '{field.name}'")
        smoothing = field.blend.structures[1] if field.blend else None
        for key, shape in ("stop_contrast", field.structure), ("stop_smoothing", smoothing):
            contrasts += [model.widened(field, shape.contrasts)] if shape else []
            scale[key] = sum(rows.shape[0] for rows in contrasts)
        size = np.sqrt(np.mean(field.multiplier**2))
        _set_spread(scale, field.prior, size, densities, conjugate=not field.term.mixing)
        if field.term.mixing:
            scale["mixing"] = Mixing.OF_PRECISIONS if field.blend else Mixing.OF_VARIANCES
            densities.append(_share_density(model, field, field.term.mixing))
    if parameter:
        _set_last(model, table[-1], parameter[1], densities)
    given = dict(reaches)
    by_site = [given.get(f, sparse.csr_array((f.structure.size, ANY_POOL))) for f in model.fields]
    stacked = np.reshape(densities, (len(densities), len(GRID)))
    return Scales(table, stacked, pack(*contrasts), pack(*by_site))


def partner_row(model: LatentModel, field: Field) -> int:
    """Of the precision that shares a mixing prior with the field's, or else of the field's."""
    row = model.fields.index(field)
    if field.blend:
        return model.penalty_rows(field)[1]
    return row + {"smooth": 1, "rough": -1, None: 0}[field.part]


def scale_moves(field: Field) -> list[tuple[Action, int]]:
    """Interwoven, since each mixes where another does not (Yu and Meng 2011).

    Each comes with the cheap steps that the sd tries under a summary of the counts.
    """
    if field.blend:  # The other moves need one structure matrix, and this one changes.
        return [(Action.DRAW_PRECISION, 0), (Action.RESCALE, 0)]
    few = field.structure.size <= FEW_SITES
    plain = Action.RESCALE_IF_CAUTIOUS if few else Action.RESCALE
    collapse, guided = (Action.COLLAPSE, 8 if few else 4), (Action.RESCALE_ABOUT_GUIDE, 12)
    return [(Action.DRAW_PRECISION, 0), (plain, 0), collapse if field.is_independent else guided]


def _set_spread(
    scale: np.void, prior: Prior, size: float, densities: list[np.ndarray], conjugate: bool
) -> None:
    """`size` is that of the multiplier, which turns the sd into an effect on the log risk."""
    scale["start_sds"] = np.divide(START_SDS, size)
    if prior.gamma and conjugate:
        scale["shape"], scale["rate"] = prior.gamma.shape, prior.gamma.rate
        scale["least_precision"] = (size / LARGEST_SD) ** 2
        scale["curvature"], scale["density"] = MIN_CURVATURE, -1
        return
    density = np.where(
        np.exp(GRID) * size < LARGEST_SD, hyperpriors.of_log_sd(prior, GRID), -np.inf
    )
    if np.isfinite(density).sum() < 5:
        raise InputError(f"the prior {prior} allows no sd between 1e-7 and {LARGEST_SD / size:.3g}")
    mass = np.cumsum(np.exp(density - density.max()))
    low, high = GRID[np.searchsorted(mass, mass[-1] * np.array([0.05, 0.95]))]
    scale["start_sds"] = np.clip(scale["start_sds"], np.exp(low), np.exp(high))
    scale["curvature"] = max(MIN_CURVATURE, (3.3 / max(high - low, 1e-3)) ** 2)
    scale["density"] = len(densities)
    densities.append(np.maximum(density - density.max(), IMPOSSIBLE))


def _share_density(model: LatentModel, field: Field, prior: Prior) -> np.ndarray:
    """Of the log of the partner's precision over the field's own."""
    density = hyperpriors.of_logit_share(prior, GRID, model.panel.graph)
    if field.blend:
        density += hyperpriors.share_log_determinant(field.blend, field.blend.axes[0], GRID) / 2
    return density[::-1] if field.part == "rough" else density


def _set_last(
    model: LatentModel, scale: np.void, prior: Prior, densities: list[np.ndarray]
) -> None:
    """That of the likelihood's parameter."""
    scale["field"] = scale["partner"] = model.precision_count - 1
    if prior.role == "spread":
        _set_spread(scale, prior, 1.0, densities, conjugate=False)
        return
    # The odds stand where a precision would, so what looks like a log sd is half a logit.
    density = hyperpriors.of_logit_share(prior, -2 * GRID, model.panel.graph)
    scale["density"], scale["start_sds"] = len(densities), (1, 5)
    densities.append(np.where(abs(GRID) < REACH / 2, density, IMPOSSIBLE))


class Hyperparameter(NamedTuple):
    """Of local precisions. The kernel holds it on the whole real line."""

    name: str
    prior: Prior
    natural: Callable[[np.ndarray], np.ndarray]
    starts: tuple[float, float]
    """Chains start spread over this range of the kernel's values."""


class LocalRows(NamedTuple):
    """How many rows of the kernel's state it needs."""

    precisions: int = 0
    deviations: int = 0
    wide: int = 0
    scratch: int = 0


class LocalTerm(NamedTuple):
    """How the sampler takes one kind of such a term."""

    action: Action
    moves_levels: bool
    """Whether that step also moves each area's level, along lines that it is given."""
    rows: Callable[[int, int], LocalRows]
    """From the numbers of areas and of observations."""
    hyperparameters: Callable[[str, Term], list[Hyperparameter]]


def _mixture_rows(areas: int, observations: int) -> LocalRows:
    return LocalRows(observations, wide=observations, scratch=observations * ROWS_PER_OBSERVATION)


def _mixture_hyperparameters(name: str, term: Term) -> list[Hyperparameter]:
    assert term.extra and term.weight
    return [
        Hyperparameter(f"sd_{name}", term.prior, np.exp, (-4.5, -2)),
        Hyperparameter(f"extra_{name}", term.extra, np.exp, (0, -2.5)),
        Hyperparameter(f"weight_{name}", term.weight, expit, (-4, 0)),
    ]


def _walk_rows(areas: int, observations: int) -> LocalRows:
    scratch = observations + areas * own_walks.ROWS_PER_AREA
    return LocalRows(areas, deviations=areas, scratch=scratch)


def _walk_hyperparameters(name: str, term: Term) -> list[Hyperparameter]:
    assert term.centre
    return [
        Hyperparameter(f"centre_{name}", term.centre, np.asarray, (-8, -3)),
        Hyperparameter(f"sd_{name}", term.prior, np.exp, (0.5, -1)),
    ]


LOCAL_TERMS = {
    "mixture": LocalTerm(Action.UPDATE_MIXTURE, True, _mixture_rows, _mixture_hyperparameters),
    "own_walks": LocalTerm(Action.UPDATE_WALKS, False, _walk_rows, _walk_hyperparameters),
}


def local_term(model: LatentModel) -> LocalTerm | None:
    if model.local and (kind := model.local.term.field) not in LOCAL_TERMS:
        raise InputError(f"the sampler has no move for the local precisions of a '{kind}' term")
    return LOCAL_TERMS[model.local.term.field] if model.local else None


def local_rows(model: LatentModel) -> LocalRows:
    local = local_term(model)
    return local.rows(model.panel.graph.size, model.panel.expected.size) if local else LocalRows()


def hyperparameters(model: LatentModel) -> list[Hyperparameter]:
    local, field = local_term(model), model.local
    return local.hyperparameters(field.name, field.term) if local and field else []


def build_local_scales(model: LatentModel) -> LocalScales:
    tables = [_table(model, hyper) for hyper in hyperparameters(model)]
    return LocalScales(
        first_site=model.local.start if model.local else 0,
        first_precision=model.precision_count,
        periods=len(model.panel.periods),
        densities=np.reshape([density for density, _ in tables], (-1, len(GRID))),
        placing=np.reshape([placing for _, placing in tables], (-1, 2)),
    )


def first_local_scales(model: LatentModel, chains: int) -> tuple[np.ndarray, ...]:
    """[row, chain]: hyperparameters, deviations, and the precision of every group."""
    rows, values = local_rows(model), []
    for hyper in hyperparameters(model):
        density, (middle, unit) = _table(model, hyper)
        mass = np.cumsum(np.exp(density))
        plausible = middle + unit * GRID[np.searchsorted(mass, mass[-1] * np.array([0.01, 0.99]))]
        first, last = np.clip(hyper.starts, *plausible)
        values.append(np.linspace(first, last, chains))
    hypers = np.reshape(values, (-1, chains))
    if rows.deviations:
        deviations = np.outer(np.resize([-1, 1], rows.deviations), np.exp(hypers[1]))
        return hypers, deviations, np.exp(-np.clip(hypers[0] + deviations, *own_walks.LIMITS))
    return hypers, np.empty((0, 1)), np.exp(-2 * hypers[:1])


def _table(model: LatentModel, hyper: Hyperparameter) -> tuple[np.ndarray, tuple[float, float]]:
    if normal := hyper.prior.normal:
        return -0.5 * (GRID / 2) ** 2, (normal.mean, normal.sd / 2)
    if hyper.prior.beta:
        density = hyperpriors.of_logit_share(hyper.prior, GRID, model.panel.graph)
    else:
        density = hyperpriors.of_log_sd(hyper.prior, GRID)
    return np.maximum(density - density.max(), IMPOSSIBLE), (0.0, 1.0)
