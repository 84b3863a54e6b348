"""The terms that have a move of their own in the kernel, and what each needs from the sampler."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from simstudy.core.errors import InputError
from simstudy.counts.methods.latent import hyperpriors
from simstudy.counts.methods.latent.model import LatentModel
from simstudy.counts.methods.mcmc.directions import Block, giving_way, level_directions
from simstudy.counts.methods.mcmc.kernel import own_walks, spike
from simstudy.counts.methods.mcmc.kernel.mixture import ROWS_PER_OBSERVATION
from simstudy.counts.methods.mcmc.kernel.records import IMPOSSIBLE, OWN_TERM, Action, LocalScales
from simstudy.counts.methods.mcmc.scales import GRID
from simstudy.counts.models.fields import Field
from simstudy.counts.models.priors import Prior
from simstudy.counts.models.terms import Term


class Hyperparameter(NamedTuple):
    """Of a term with its own move. The kernel holds it on the whole real line."""

    name: str
    prior: Prior
    natural: Callable[[np.ndarray], np.ndarray]
    starts: tuple[float, float]
    """Chains start spread over this range of the kernel's values."""


class OwnRows(NamedTuple):
    """How many rows of the kernel's state it needs."""

    deviations: int = 0
    wide: int = 0
    chances: int = 0
    scratch: int = 0


class OwnMove(NamedTuple):
    """How the sampler takes one kind of such a term. The move is given its row of `OWN_TERM`.

    It follows the moves of the sds in the first pooling that can carry the term's field, or comes
    last if that field is over the observations.
    """

    action: Action
    rows: Callable[[LatentModel, Field], OwnRows]
    hyperparameters: Callable[[str, Term], list[Hyperparameter]] = lambda *_: []
    lines: Callable[[LatentModel], list[Block]] = lambda _: []
    """Directions that it moves along. The constraints are restored after it."""
    constants: Callable[[LatentModel, Field], Sequence[float]] = lambda *_: ()


def _mixture_rows(_: LatentModel, field: Field) -> OwnRows:
    return OwnRows(wide=field.structure.size, scratch=field.structure.size * ROWS_PER_OBSERVATION)


def _mixture_hyperparameters(name: str, term: Term) -> list[Hyperparameter]:
    assert term.extra and term.weight
    return [
        Hyperparameter(f"sd_{name}", term.prior, np.exp, (-4.5, -2)),
        Hyperparameter(f"extra_{name}", term.extra, np.exp, (0, -2.5)),
        Hyperparameter(f"weight_{name}", term.weight, expit, (-4, 0)),
    ]


def _walk_rows(model: LatentModel, field: Field) -> OwnRows:
    areas = model.panel.graph.size
    return OwnRows(areas, scratch=field.structure.size + areas * own_walks.ROWS_PER_AREA)


def _walk_hyperparameters(name: str, term: Term) -> list[Hyperparameter]:
    assert term.centre
    return [
        Hyperparameter(f"centre_{name}", term.centre, np.asarray, (-8, -3)),
        Hyperparameter(f"sd_{name}", term.prior, np.exp, (0.5, -1)),
    ]


def _laplace_rows(_: LatentModel, field: Field) -> OwnRows:
    return OwnRows(scratch=field.structure.contrasts.shape[0])


def _spike_rows(_: LatentModel, field: Field) -> OwnRows:
    return OwnRows(chances=field.structure.size, scratch=field.structure.size * spike.ROWS_PER_AREA)


def _spike_hyperparameters(name: str, term: Term) -> list[Hyperparameter]:
    assert term.weight
    return [Hyperparameter(f"weight_{name}", term.weight, expit, (-5, -1.5))]


def _spike_constants(model: LatentModel, field: Field) -> list[float]:
    assert field.prior.gamma
    shape, rate = field.prior.gamma.shape, field.prior.gamma.rate
    alike = (f for f in model.scaled if f.index == "area" and not f.term.times and f.is_independent)
    companion = next(([f.start, model.fields.index(f)] for f in alike), [-1, -1])
    return [shape, rate, shape * math.log(rate) - math.lgamma(shape), *companion]


OWN_MOVES = {
    "mixture": OwnMove(
        Action.UPDATE_MIXTURE, _mixture_rows, _mixture_hyperparameters, level_directions
    ),
    "own_walks": OwnMove(Action.UPDATE_WALKS, _walk_rows, _walk_hyperparameters),
    "laplace_car": OwnMove(Action.UPDATE_LAPLACE_CAR, _laplace_rows),
    "spike": OwnMove(
        Action.UPDATE_SPIKES, _spike_rows, _spike_hyperparameters, giving_way, _spike_constants
    ),
}


def own_moves(model: LatentModel) -> dict[Field, OwnMove]:
    """In the order of `Program.own_terms`. A local field is first, as its hyperparameters are."""
    for field in model.not_gaussian:
        if field.term.field not in OWN_MOVES:
            raise InputError(f"the sampler has no move for a '{field.term.field}' term")
    fields = (f for f in model.scaled + model.not_gaussian if f.term.field in OWN_MOVES)
    return {f: OWN_MOVES[f.term.field] for f in sorted(fields, key=lambda f: not f.is_local)}


def own_rows(model: LatentModel) -> OwnRows:
    """The terms share the scratch rows, and no two of them need any other kind."""
    needs = [move.rows(model, field) for field, move in own_moves(model).items()]
    return OwnRows(*map(max, zip(OwnRows(), *needs, strict=True)))


def hyperparameters(model: LatentModel) -> list[Hyperparameter]:
    moves = own_moves(model).items()
    return [
        hyper for field, move in moves for hyper in move.hyperparameters(field.name, field.term)
    ]


def build_own_terms(
    model: LatentModel, lines: dict[Field, range], scaled: list[Field]
) -> np.ndarray:
    """From each one's lines, and the fields in the order of the table of scales."""
    moves, first_hyperparameter = own_moves(model), 0
    table = np.zeros(len(moves), OWN_TERM)
    for term, (field, move) in zip(table, moves.items(), strict=True):
        term["field"], term["first_site"] = model.fields.index(field), field.start
        term["scale"] = scaled.index(field) if field in scaled else -1
        term["first_precision"] = model.group_rows.get(field, range(0)).start
        term["first_line"], term["stop_line"] = lines[field].start, lines[field].stop
        term["first_hyperparameter"] = first_hyperparameter
        first_hyperparameter += len(move.hyperparameters(field.name, field.term))
        constants = move.constants(model, field)
        term["constants"][: len(constants)] = constants
    return table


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
    """[row, chain]: hyperparameters, deviations, and the precision of every local group."""
    rows, values = own_rows(model), []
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
