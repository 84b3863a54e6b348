"""The approximation as a method, and the models that it takes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from simstudy.core.errors import InputError
from simstudy.core.fitting import Announce, BatchCost, Result
from simstudy.core.identity import identifying
from simstudy.counts.data.panel import Counts, Panel
from simstudy.counts.methods.inla.settings import InlaSettings
from simstudy.counts.methods.latent.method import LatentMethod
from simstudy.counts.methods.latent.model import LatentModel, lay_out
from simstudy.counts.methods.method import BYTES_IN_FULL, SECONDS_IN_FULL, Depth
from simstudy.counts.methods.posterior import Posterior, Summary
from simstudy.counts.models.model import Model

KINDS_TAKEN = {"fixed", "factor", "iid", "rw1", "rw2", "interaction"}
KINDS_TAKEN |= {"icar", "bym2", "leroux", "proper_car", "cressie_car", "ar1_car"}
"""Jointly normal, given an sd and any shares. A new kind is refused until it is added here."""
MAX_HYPERPARAMETERS = 6
MAX_CONSTRAINTS = 400
"""Each costs two solves at every Newton step."""
MAX_COVARIANCES = 20_000_000
"""Between the sites that bear on an area, over all areas."""


@dataclass(frozen=True)
class InlaMethod(LatentMethod):
    entry: Model
    settings: InlaSettings
    summary: Summary
    depth: Depth = Depth.RISKS
    """Only `FULL` makes a difference, as there are no chains."""

    def identity(self) -> Mapping[str, object]:
        return {
            "model": self.entry.identity(),
            "inla": identifying(self.settings),
            "summary": identifying(self.summary),
            "revision": 1,
        } | (self.depth.identity if self.depth == Depth.FULL else {})

    def check(self, panel: Panel) -> None:
        if obstacle := _obstacle(lay_out(self.entry, panel)):
            raise InputError(
                f"the engine inla cannot fit {self.entry.name}, which has {obstacle}. "
                "Use the engine mcmc."
            )

    def seconds_per_fit(self, panel: Panel) -> float:
        model = lay_out(self.entry, panel)
        size = model.size + panel.expected.size
        seconds = _evaluations(model) * (1e-3 + size * (1.5e-6 + 3e-7 * _constraints(model)))
        return seconds + SECONDS_IN_FULL * panel.expected.size * (self.depth == Depth.FULL)

    def working_cost(self, panel: Panel) -> BatchCost:
        model = lay_out(self.entry, panel)
        areas, periods = panel.expected.shape
        # Three moments of each observation, and two of each area's, at every point of the integral.
        moments = 24 * _evaluations(model) * (panel.expected.size + 2 * areas)
        linked = periods if any(field.over_observations for field in model.fields) else 1
        factor = model.size * (1000 * linked + 32 * _constraints(model))
        results = BYTES_IN_FULL * panel.expected.size * (self.depth == Depth.FULL)
        return BatchCost(5e6 + moments + factor + 50 * _covariances(model), results)

    def prepare(self, announce: Announce) -> None:
        from simstudy.numerics.algebra import compile_kernel

        compile_kernel()

    def fit(self, data: Sequence[Counts], seeds: Sequence[int]) -> list[Result]:
        from simstudy.counts.methods.inla.replicates import fit_replicates

        return fit_replicates(self.entry, self.settings, self.summary, data, seeds, self.depth)

    def posterior(self, counts: Counts, seed: int, keep_draws: bool = False) -> Posterior:
        from simstudy.counts.methods.inla.real_data import fit_posterior

        return fit_posterior(self.entry, counts, self.settings, self.summary)


def _hyperparameters(model: LatentModel) -> int:
    shares = sum(len(field.blend.axes) for field in model.fields if field.blend)
    return len(model.scaled) + shares + bool(model.description.own_parameter)


def _evaluations(model: LatentModel) -> int:
    count = _hyperparameters(model)
    return 1 + (25 if count == 1 else 50 * count)


def _covariances(model: LatentModel) -> int:
    areas, periods = model.panel.expected.shape
    slots = sum(
        periods if f.index and model.varies(f, along=1) and f.index != "area" else 1
        for f in model.fields
    )
    return areas * max(slots, periods) ** 2


def _constraints(model: LatentModel) -> int:
    """Those on a single site cost nothing."""
    return int(((model.constraints != 0).sum(axis=1) > 1).sum())


def _obstacle(model: LatentModel) -> str:
    if model.traits.inla_obstacle:
        return model.traits.inla_obstacle
    for name, term in model.description.terms.items():
        if term.field not in KINDS_TAKEN:
            is_gaussian = term.kind.is_gaussian and not term.kind.is_local
            fault = "it does not take" if is_gaussian else "is not Gaussian"
            return f"a term that {fault}, '{name}'"
    for count, most, what in [
        (_hyperparameters(model), MAX_HYPERPARAMETERS, "hyperparameters"),
        (_constraints(model), MAX_CONSTRAINTS, "sum-to-zero constraints"),
        (_covariances(model), MAX_COVARIANCES, "covariances within areas"),
    ]:
        if count > most:
            return f"{count:,} {what}, over the limit of {most:,}"
    return ""
