"""Running the chains until they converge, then the summaries, DIC and predictive checks."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit, log_expit, logit

from simstudy.histories.data.histories import CENSORED
from simstudy.histories.methods.mover_stayer.chains import EFFECT_SPACING, Chains
from simstudy.histories.methods.mover_stayer.kernel import records as rows
from simstudy.histories.methods.mover_stayer.layout import KernelInputs
from simstudy.histories.methods.posterior import Check, Curves, HistoryPosterior
from simstudy.histories.models import ACTIVE_NEIGHBOURS, SHARES, TRANSITIONS
from simstudy.numerics.chains import SamplerSettings, Thinned, Traces, run_one
from simstudy.numerics.draws import summarise
from simstudy.numerics.rank_diagnostics import rank_diagnostics
from simstudy.numerics.simd.lanes import LANES

SEGMENT = 64
"""Sweeps in one call of the kernel."""
GROWTH = 1.3
"""Of the run, from one test of convergence to the next."""
KEPT_EFFECTS, KEPT_PARAMETERS = 128, 2048
"""Per chain. Beyond these, every other draw is dropped."""


@dataclass(frozen=True)
class Run:
    parameters: Traces
    effects: np.ndarray
    """[area, transition, draw]"""
    beside_effects: dict[str, np.ndarray]
    """[draw]: the parameters of the same draws."""
    stayer: np.ndarray
    """[quiet group]"""
    mean_deviance: float
    p_no_stayers: float


def sample(layout: KernelInputs, settings: SamplerSettings, seed: int) -> Run:
    chains = Chains(layout, seed)
    chains.warm_up()
    kept = Thinned(max(KEPT_PARAMETERS, 8 * settings.min_ess / LANES))
    effects, beside_effects = Thinned(KEPT_EFFECTS), Thinned(KEPT_EFFECTS)
    stayer, status = np.zeros(len(layout.transitions.quiet_area)), np.zeros(rows.STATUS_ROWS)

    def advance(sweeps: int) -> None:
        for _ in range(sweeps // SEGMENT):
            record = chains.advance(SEGMENT)
            draws = np.hstack([record.parameters, record.statuses[:, [rows.ALL_MOVE]]])
            kept.add(draws)
            effects.add(record.effects)
            beside_effects.add(draws[::EFFECT_SPACING])
            stayer[:] += record.stayer_sum.mean(axis=1, dtype=float)
            status[:] += record.statuses.sum(axis=0, dtype=float).mean(axis=1)

    def schedule(done: int, _: Traces | None) -> int:
        due = done * GROWTH if done else max(4 * SEGMENT, settings.min_ess / LANES)
        return SEGMENT * math.ceil(min(due, settings.max_sweeps) / SEGMENT) - done

    parameters = run_one(
        advance, lambda: _diagnose(layout, kept.draws, settings), schedule, settings
    )
    done, prior_chance = kept.seen, layout.model.no_stayers
    return Run(
        parameters,
        effects=effects.draws.transpose(1, 2, 0).reshape(len(layout.prior.weight), 2, -1),
        beside_effects={k: v.ravel() for k, v in _named(layout, beside_effects.draws).items()},
        stayer=stayer / done * (prior_chance < 1),
        mean_deviance=-2 * status[rows.LIKELIHOOD] / done,
        p_no_stayers=status[rows.CHANCE_ALL_MOVE] / done if 0 < prior_chance < 1 else prior_chance,
    )


def _named(layout: KernelInputs, draws: np.ndarray) -> dict[str, np.ndarray]:
    """[chain, draw] by name, from [draw, row, chain] with ALL_MOVE as the last row."""
    values, prior = draws.transpose(1, 2, 0).astype(float), layout.prior
    names = [f"{column}[{way}]" for way in TRANSITIONS for column in layout.columns]
    whitened, of_traits = np.split(values[rows.COEFFICIENTS : -1], [len(names)])
    coefficients = np.einsum("ij,jcd->icd", layout.to_coefficients, whitened)
    named = dict(zip(names, coefficients, strict=True))
    if prior.spatial:
        second = values[rows.CROSS] ** 2 + np.exp(2 * values[rows.LOG_SD1])
        named[f"variance[{TRANSITIONS[0]}]"] = np.exp(2 * values[rows.LOG_SD0])
        named[f"variance[{TRANSITIONS[1]}]"] = second
        if prior.correlated:
            named[f"correlation[{','.join(TRANSITIONS)}]"] = values[rows.CROSS] / np.sqrt(second)
    if prior.proper:
        named["kappa"] = rows.MAX_KAPPA * expit(values[rows.KAPPA])
    named["p_mover"] = np.where(values[-1] > 0, 1, expit(values[rows.MOVER]))
    named["p_initial"] = expit(values[rows.INITIAL])
    for k, (name, share) in enumerate(layout.model.share_terms):
        named[f"{name}[{share}]"] = of_traits[k] / layout.traits.sds[k]
    return named


def _chance(layout: KernelInputs, parameters: dict[str, np.ndarray], share: str) -> np.ndarray:
    """[subject, ...] of being a mover or starting in state 1, or [...] if all have the same."""
    shifts = [
        np.multiply.outer(layout.traits.centred[:, k], parameters[f"{name}[{share}]"])
        for k, (name, of) in enumerate(layout.model.share_terms)
        if of == share
    ]
    at_means = parameters[f"p_{share}"]
    return expit(logit(at_means) + sum(shifts)) if shifts else at_means


def _diagnose(layout: KernelInputs, draws: np.ndarray, settings: SamplerSettings) -> Traces:
    """Whether p_mover is 1 can mix far more slowly than its ranks do, so its ESS is the lesser."""
    traces = _named(layout, draws[len(draws) % 2 :])
    ess, rhat = np.hstack([rank_diagnostics(values[None]) for values in traces.values()])
    k, at_one = list(traces).index("p_mover"), traces["p_mover"] == 1
    if at_one.all():  # A constant, and not a chain that is stuck.
        ess[k], rhat[k] = at_one.size, 1
    elif at_one.any():
        ess[k] = min(ess[k], rank_diagnostics(1.0 * at_one[None])[0][0])
    return Traces(ess, rhat, settings.are_met(ess, rhat), traces)


def coefficients_of(layout: KernelInputs, parameters: dict[str, np.ndarray]) -> np.ndarray:
    """[transition, column, ...] from the parameters by name."""
    return np.array([[parameters[f"{c}[{way}]"] for c in layout.columns] for way in TRANSITIONS])


REPLICATES = 1000
AT_ONCE = 50


def predictive_checks(layout: KernelInputs, run: Run, seed: int) -> dict[str, Check]:
    rng, draws = np.random.default_rng([seed, 2]), run.effects.shape[-1]
    chosen = rng.permutation(draws)[:REPLICATES]
    parts = [
        _statistics(_replicate(layout, run, chosen[k : k + AT_ONCE], rng))
        for k in range(0, len(chosen), AT_ONCE)
    ]
    return {
        name: Check(float(observed[0]), np.concatenate([part[name] for part in parts]))
        for name, observed in _statistics(layout.data.states[..., None]).items()
    }


def _statistics(states: np.ndarray) -> dict[str, np.ndarray]:
    """From [subject, period, data set]."""
    before, after = states[:, :-1], states[:, 1:]
    up, down = (((before == k) & (after == 1 - k)).sum(axis=(0, 1)) for k in (0, 1))
    never = (states != 1).all(axis=1).sum(axis=0)
    return {TRANSITIONS[0]: up, TRANSITIONS[1]: down, "both": up + down, "never in state 1": never}


def _replicate(
    layout: KernelInputs, run: Run, draws: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    data, parameters = layout.data, {k: v[draws] for k, v in run.beside_effects.items()}
    coefficients = coefficients_of(layout, parameters)
    effects = run.effects[..., draws][layout.area].swapaxes(0, 1)
    shape, seen = (len(data.subjects), len(draws)), data.states[..., None] != CENSORED
    follows = ACTIVE_NEIGHBOURS in layout.columns and ACTIVE_NEIGHBOURS not in data.covariates
    mover = rng.random(shape) < _chance(layout, parameters, "mover")
    active = [mover & seen[:, 0] & (rng.random(shape) < _chance(layout, parameters, "initial"))]
    for step in range(layout.design.shape[1]):
        logits = layout.design[:, step] @ coefficients + effects
        if follows:
            k = layout.columns.index(ACTIVE_NEIGHBOURS)
            change = data.neighbours @ active[-1].astype(float) - layout.design[:, step, [k]]
            logits += change * coefficients[:, [k]]
        switches = rng.random(shape) < expit(np.where(active[-1], logits[1], logits[0]))
        active.append(mover & seen[:, step + 1] & (active[-1] ^ switches))
    return np.where(seen, np.stack(active, axis=1), np.int8(CENSORED))


INTERVAL = "equal-tailed"


def fit_one(
    layout: KernelInputs, settings: SamplerSettings, seed: int, in_full: bool
) -> HistoryPosterior:
    run = sample(layout, settings, seed)
    found = run.parameters
    pooled = np.array([values.ravel() for values in found.draws.values()])
    parameters = summarise(pooled, INTERVAL) | {"ess": found.ess, "rhat": found.rhat}
    means = dict(zip(found.draws, parameters["mean"], strict=True))
    p_d = run.mean_deviance - deviance(layout, means, run.effects.mean(-1, dtype=float))
    criteria = {
        "dic": run.mean_deviance + p_d,
        "p_d": p_d,
        "mean_deviance": run.mean_deviance,
        "p_no_stayers": run.p_no_stayers,
    }
    posterior = HistoryPosterior(
        parameter_names=list(found.draws),
        parameters=parameters,
        criteria={name: float(value) for name, value in criteria.items()},
        effects=summarise(run.effects, INTERVAL, 0.0) if layout.prior.spatial else {},
        stayer=np.append(run.stayer, 0)[layout.quiet_group],
        nonconvergence=found.nonconvergence(list(found.draws), settings),
    )
    if not in_full:
        return posterior
    checks = predictive_checks(layout, run, seed)
    return replace(posterior, curves=_curves(layout, run), checks=checks, traces=found.draws)


def deviance(layout: KernelInputs, parameters: dict[str, np.ndarray], effects: np.ndarray) -> float:
    """With the stayers summed out, at one value of the parameters and of [area, transition]."""
    states = layout.data.states
    p_mover, p_initial = (_chance(layout, parameters, share) for share in SHARES)
    logits = layout.design @ coefficients_of(layout, parameters).T + effects[layout.area, None]
    of_leaving = np.where(states[:, :-1] == 1, logits[..., 1], logits[..., 0])
    steps = log_expit(np.where(np.diff(states) != 0, of_leaving, -of_leaving))
    first = np.select([states[:, 0] == 1, states[:, 0] == 0], [p_initial, 1 - p_initial], 1)
    as_mover = np.log(p_mover * first) + steps.sum(axis=1, where=states[:, 1:] != CENSORED)
    with np.errstate(divide="ignore"):
        as_stayer = np.log((1 - p_mover) * (layout.quiet_group >= 0))
    return float(-2 * np.logaddexp(as_mover, as_stayer).sum())


def _curves(layout: KernelInputs, run: Run) -> Curves:
    """Each point is at the position of the period that the transition leads into."""
    steps, basis = layout.design.shape[1], layout.model.trend_basis(len(layout.data.periods))
    baseline = np.zeros((steps, len(layout.columns)))
    baseline[:, 0] = 1
    baseline[:, len(layout.columns) - basis.shape[1] :] = basis
    coefficients = coefficients_of(layout, run.parameters.draws).reshape(2, len(layout.columns), -1)
    times = np.tile(np.arange(1.0, steps + 1), (2, 1))
    return Curves(times, summarise(expit(baseline @ coefficients), INTERVAL))
