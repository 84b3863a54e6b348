"""The priors of the precisions, as the kernel takes them.

A Gamma prior on a single precision is conjugate, and stays a formula. Any other is tabulated.
"""

from collections.abc import Mapping, Sequence
from itertools import product

import numpy as np
from scipy import sparse
from scipy.special import expit

from simstudy.core.errors import InputError
from simstudy.counts.methods.latent import hyperpriors
from simstudy.counts.methods.latent.hyperpriors import LARGEST_SD
from simstudy.counts.methods.latent.model import LatentModel
from simstudy.counts.methods.mcmc.kernel.records import (
    IMPOSSIBLE,
    PENALTY,
    REACH,
    SCALE,
    Action,
    Mixing,
    Scales,
)
from simstudy.counts.methods.mcmc.lines import ANY_POOL, pack
from simstudy.counts.models.blends import Axis
from simstudy.counts.models.fields import Field
from simstudy.counts.models.priors import Prior

START_SDS = 0.03, 0.6
"""Chains start from sds spread over this range, so that R-hat can tell if they fail to meet."""
MIN_CURVATURE = 0.25
"""Bounds the step in the log sd where a vague prior and weak data are both flat."""
FEW_SITES = 300
"""Errors in the summaries of counts add up, so beyond this the plain rescaling earns its cost."""
GRID = np.linspace(-REACH, REACH, 2**15 + 1)


def build_scales(
    model: LatentModel, fields: Sequence[Field], reaches: Mapping[Field, sparse.csr_array]
) -> Scales:
    """`reaches` has their [site, pool], and others'. The likelihood's own parameter comes last."""
    parameter = model.description.own_parameter
    table = np.zeros(len(fields) + bool(parameter), SCALE)
    densities: list[np.ndarray] = []
    contrasts: list[sparse.csr_array] = []
    penalties: list[tuple[int, int, int, np.ndarray]] = []
    for scale, field in zip(table, fields, strict=False):
        scale["field"], scale["partner"] = model.fields.index(field), partner_row(model, field)
        scale["first_site"], scale["stop_site"] = field.sites.start, field.sites.stop
        scale["rank"] = field.structure.rank
        scale["first_penalty"], rows = len(penalties), model.penalty_rows(field)
        for row, powers in zip(rows, _powers(field), strict=True):
            first = sum(one.shape[0] for one in contrasts)
            contrasts.append(model.widened(field, model.penalties[row][1].contrasts))
            penalties.append((row, first, first + contrasts[-1].shape[0], powers))
        scale["stop_penalty"] = len(penalties)
        size = np.sqrt(np.mean(field.multiplier**2))
        _set_spread(scale, field.prior, size, densities, conjugate=not field.term.mixing)
        if (blend := field.blend) and field.term.correlation:
            scale["odds_rows"] = [rows[blend.stride(axis)] for axis in blend.axes]
            densities += [_density_given_sd(model, field, axis) for axis in blend.axes]
        elif field.term.mixing:
            scale["mixing"] = Mixing.OF_PRECISIONS if field.blend else Mixing.OF_VARIANCES
            densities.append(_share_density(model, field, field.term.mixing))
    if parameter:
        _set_last(model, table[-1], parameter[1], densities)
    by_site = [reaches.get(f, sparse.csr_array((f.structure.size, ANY_POOL))) for f in model.fields]
    stacked = np.reshape(densities, (len(densities), len(GRID)))
    return Scales(table, np.array(penalties, PENALTY), stacked, pack(*contrasts), pack(*by_site))


def _powers(field: Field) -> np.ndarray:
    """[penalty, share, 2], with zeros for the shares that it lacks."""
    axes = field.blend.axes if field.blend else ()
    each = [axis.powers for axis in axes] + [((0, 0),)] * (2 - len(axes))
    return np.array(list(product(*each)))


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
    if not field.term.kind.is_gaussian:  # Only this holds for any family of one scale.
        return [(Action.RESCALE, 0)]
    if field.term.correlation:
        return [(Action.UPDATE_AUTOREGRESSION, 0)]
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


def _density_given_sd(model: LatentModel, field: Field, axis: Axis) -> np.ndarray:
    """Of a share's logit, with all that it adds to the field's normalising constant."""
    assert field.blend
    prior = hyperpriors.of_logit_share(getattr(field.term, axis.share), GRID, model.panel.graph)
    of_first = field.structure.rank * np.log(axis.weights(expit(GRID), expit(-GRID))[0])
    return prior + (of_first + hyperpriors.share_log_determinant(field.blend, axis, GRID)) / 2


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
