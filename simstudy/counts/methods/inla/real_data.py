"""One real data set, summarised in full."""

from collections.abc import Mapping
from functools import partial

import numpy as np
from scipy import sparse

from simstudy.core.errors import InputError, notice
from simstudy.counts.data.panel import Counts, Panel
from simstudy.counts.methods.inla.joint import group_draws, joint_draws
from simstudy.counts.methods.inla.laplace import Conditional
from simstudy.counts.methods.inla.marginals import MIN_VARIANCE, Marginals, Moments
from simstudy.counts.methods.inla.replicates import Engine, Measured, Solution
from simstudy.counts.methods.inla.settings import InlaSettings
from simstudy.counts.methods.latent.area_terms import (
    area_fields,
    area_period_effects,
    is_centred,
    ratios,
)
from simstudy.counts.methods.latent.model import LatentModel, Linear, lay_out, with_least_data
from simstudy.counts.methods.latent.summaries import Parts, chunks, over_periods
from simstudy.counts.methods.posterior import Posterior, Summary
from simstudy.counts.models.model import Model
from simstudy.numerics.draws import Columns, stacked, summarise


class FullEngine(Engine):
    """Measures the terms and the periods too."""

    def __init__(
        self, model: LatentModel, settings: InlaSettings, summary: Summary, panel: Panel
    ) -> None:
        """`panel` has every period, even if the model is laid over the areas' totals."""
        super().__init__(model, settings, summary)
        self._period_shares = panel.period_shares.T
        self.parts = Parts.of(model)
        effects = {f"effect {name}": one.linear for name, one in self.parts.effects.items()}
        self._shared |= self._on_free_sites(effects | {"odds": self.parts.odds})
        local = {"slopes": self.parts.slopes, "own_slopes": self.parts.own_slopes}
        local |= {f"cell {name}": one for name, one in area_period_effects(model).items()}
        each, centres = sparse.eye_array(panel.graph.size, format="csr"), {}
        mean = sparse.csr_array(np.full((1, panel.graph.size), 1 / panel.graph.size))
        for name, fields in area_fields(model).items():
            local[f"area {name}"] = model.combine(dict.fromkeys(fields, each))
            if centred := {field: mean for field in fields if is_centred(model, field)}:
                centres[f"area {name}"] = model.combine(centred)
        self._local, self._centres = self._on_free_sites(local), self._on_free_sites(centres)
        self._local_blocks = {
            k: self.system.blocks.gather(v.matrix) for k, v in self._local.items()
        }

    def measure(self, given: Conditional) -> Measured:
        measured = super().measure(given)
        for name, linear in self._local.items():
            spread = given.within_areas(self._local_blocks[name])
            measured[name] = spread.about(given.mean_of(linear).reshape(spread.variance.shape))
        for name, centre in self._centres.items():
            measured[name] = _less(measured[name], self._local[name], centre, given)
        if len(self.model.panel.periods) > 1:
            measured["overall"], measured["observation excess"] = self.risks.of_periods(given)
        elif len(self._period_shares) > 1 and self.summary.relative_to == "overall":
            by_period = [self.risks.of_areas(given, shares)[1] for shares in self._period_shares]
            measured["observation excess"] = Moments(*np.moveaxis(np.array(by_period), 0, -1))
        return measured


def _less(moments: Moments, linear: Linear, centre: Linear, given: Conditional) -> Moments:
    """From the moments of `linear` to those of its difference from the one quantity `centre`."""
    solved = given.system.covariance_with(centre.matrix.toarray()[0])
    change = centre.matrix @ solved - 2 * (linear.matrix @ solved)
    sd = np.sqrt(np.maximum(moments.sd**2 + change[:, None], MIN_VARIANCE))
    # The counts say nothing of the centre, so it has no part in the third cumulant.
    skewness = moments.skewness * (moments.sd / sd) ** 3
    return Moments(moments.mean - given.mean_of(centre), sd, skewness)


def fit_posterior(
    model: Model, counts: Counts, settings: InlaSettings, summary: Summary
) -> Posterior:
    full = lay_out(model, counts.panel)
    fitted, data = with_least_data(full, counts)
    engine = FullEngine(fitted, settings, summary, counts.panel)
    try:
        solution = engine.solve(data.observed, data.hidden)
    except InputError as error:
        raise InputError(f"{model.name} cannot be fitted: {error}.") from None
    if caution := " ".join(f"Under {model.name}, {text}." for text in solution.warnings):
        notice(caution)
    marginals, kind, risks = solution.marginals, summary.interval, engine.risks

    def sds(name: str, scale: np.ndarray) -> np.ndarray:
        return scale * marginals[name].sd_of(risks.inverse_link).reshape(scale.shape)

    areas = solution.areas() | {"sd": sds("areas", risks.area_scale)}
    shape, repeats = counts.observed.shape, counts.observed.size // data.observed.size
    by_period = over_periods(
        full, counts, solution.predictors_of(counts), solution.likelihood_parameter, kind, None
    )
    exceedance = (
        marginals["observation excess"].above(0)
        if "observation excess" in marginals
        else areas["exceedance"].repeat(repeats)
    )
    observations = by_period.observations | {"exceedance": exceedance.reshape(shape)}
    observations["sd"] = sds("observations", risks.observation_scale).repeat(repeats, axis=1)
    parameters, overall = solution.parameters(), None
    if full.varies_in_time:
        draws = risks.inverse_link(marginals["overall"].draws())
        overall = summarise(risks.period_scale[:, None] * draws, kind)
        overall["sd"] = sds("overall", risks.period_scale)
    return Posterior(
        areas=_unsampled(areas) | by_period.areas,
        observations=observations,
        overall=overall,
        criteria=by_period.criteria,
        slopes=_slopes(solution, "slopes"),
        own_slopes=_slopes(solution, "own_slopes"),
        overall_odds=summarise(np.exp(marginals["odds"].draws()), kind)
        if "odds" in marginals
        else None,
        effects={
            name: one.summarised(marginals[f"effect {name}"].draws(), kind)
            for name, one in engine.parts.effects.items()
        },
        area_effects=_ratios(marginals, "area ", kind),
        area_period_effects=_ratios(marginals, "cell ", kind),
        parameter_names=list(parameters),
        parameters=_unsampled(summarise(np.array(list(parameters.values())), kind)),
        nonconvergence=solution.integral.nonconvergence,
        caution=caution,
        traces=solution.traces(),
        joint=partial(joint_draws, solution, data, settings.marginals != "gaussian"),
        group_risks=partial(group_draws, solution, data),
    )


def _slopes(solution: Solution, name: str) -> Columns | None:
    if (slopes := solution.marginals.get(name)) is None:
        return None
    kind, rows = solution.engine.summary.interval, chunks(len(slopes.mean))
    return stacked([summarise(slopes.draws(some), kind) for some in rows]) | {
        "sd": slopes.sd,
        "exceedance": slopes.above(0),
    }


def _ratios(marginals: Mapping[str, Marginals], prefix: str, kind: str) -> dict[str, Columns]:
    return {
        name.removeprefix(prefix): stacked(
            [ratios(one.draws(some), kind) for some in chunks(len(one.mean))]
        )
        | {"exceedance": one.above(0)}
        for name, one in marginals.items()
        if name.startswith(prefix)
    }


def _unsampled(columns: Columns) -> Columns:
    return columns | {
        name: np.full_like(columns["mean"], np.nan) for name in ("ess", "rhat", "geweke")
    }
