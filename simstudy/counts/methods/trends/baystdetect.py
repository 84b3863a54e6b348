"""BaySTDetect, which finds areas whose trend departs from the common one."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar, Self

from pydantic import TypeAdapter, field_validator

from simstudy.core.fitting import BatchCost, Result
from simstudy.core.seeding import derive_seed
from simstudy.core.spec import fault
from simstudy.counts.data.panel import Counts, Panel
from simstudy.counts.methods.mcmc import cost
from simstudy.counts.methods.method import Method, Settings
from simstudy.counts.methods.posterior import Posterior
from simstudy.counts.methods.trends.detector import Detector, DetectorMethod, separable
from simstudy.counts.models.entries import Capabilities, Score
from simstudy.counts.models.model import Model
from simstudy.counts.models.parameter_names import derived_names, refuse_name
from simstudy.counts.models.priors import Prior, Share
from simstudy.counts.models.terms import Term

SPECIFIC = "specific_"
"""Before the names of the terms and parameters of BaySTDetect's area-specific model."""
WEIGHT = "common_weight"
"""The parameter that the prior weight becomes under a prior of its own."""
PAIRS_AT_A_TIME = 16
"""The common model's draws wait in memory for the area-specific model's."""
_HALF_NORMAL = {"half_normal": {"sd": 1}}


class BayStDetect(Detector):
    """Two models, each fitted to all the data, between which each area picks at each draw."""

    summary: ClassVar = (
        "Finds areas whose trend departs from the common one (Li et al. 2012), as specified by "
        "Duncan et al. (2016)"
    )
    local_fields: ClassVar = {"common": None, "specific": "own_walks"}

    preset: str = "BaySTDetect"
    cutoff: Share = 0.95
    common: Model = Model.read({"name": "common", "terms": separable(_HALF_NORMAL)})
    """The model of the common trend, which `terms`, `priors` and `covariates` change."""
    specific: Model = Model.read(
        {"name": "area-specific", "terms": {"own": {"field": "own_walks"}}}
    )
    """The area-specific model, which those keys change too."""
    prior_weight: Share | Prior = 0.95
    """The prior probability of the common model, or a beta prior on one that all areas share."""

    @field_validator("prior_weight", mode="wrap")
    @classmethod
    def _read_weight(cls, given: object, _: object) -> float | Prior:
        """As one or the other, so that an error speaks only of what was meant."""
        if not isinstance(given, dict | Prior):
            return TypeAdapter(Share).validate_python(given)
        if not (prior := Prior.model_validate(given)).beta:
            raise fault("takes a probability or a beta prior")
        return prior

    @property
    def capabilities(self) -> Capabilities:
        score = Score("probability of an unusual trend", is_posterior=True)
        return self._capabilities(score, picks_by_area=True)

    @property
    def all_terms(self) -> dict[str, Term]:
        return self.common.terms | {SPECIFIC + name: t for name, t in self.specific.terms.items()}

    @property
    def scoring(self) -> str:
        weight = self.prior_weight
        stated = f"of {weight:g}" if isinstance(weight, float) else f"({WEIGHT}, with {weight})"
        return (
            "the score is the probability that an area picks the area-specific model: it picks at "
            f"each draw, by the likelihoods and a prior weight {stated} on the "
            "common model, and the pick feeds back into neither"
        )

    def identity(self) -> dict[str, object]:
        return super().identity() | self.model_dump(include={"prior_weight"}, exclude_none=True)

    def with_terms(self, added: Mapping[str, Term]) -> Self:
        detector = super().with_terms(added)
        if WEIGHT in detector.common.terms and isinstance(self.prior_weight, Prior):
            refuse_name(self.name, WEIGHT, "the common model's weight")
        for name, term in detector.specific.terms.items():
            for derived in name, *derived_names(name, term):
                if (taken := SPECIFIC + derived) in detector.common.terms:
                    refuse_name(self.name, taken, "a parameter of the area-specific model")
        return detector

    def method(self, settings: Settings) -> Method:
        return PairedMethod(self, settings.sampler, settings.summary)


@dataclass(frozen=True)
class PairedMethod(DetectorMethod):
    entry: BayStDetect

    def seconds_per_fit(self, panel: Panel) -> float:
        pairing = 8e-4 * panel.graph.size * self.settings.effort
        return super().seconds_per_fit(panel) + pairing

    def working_cost(self, panel: Panel) -> BatchCost:
        common, specific = (
            cost.batch_cost(model, panel, cost.kept_draws(model, panel, self.settings, 4), True)
            for model in (self.entry.common, self.entry.specific)
        )
        return common._replace(
            shared_bytes=common.shared_bytes + specific.shared_bytes,
            bytes_in_flight=common.bytes_in_flight + specific.bytes_in_flight,
            most_in_flight=PAIRS_AT_A_TIME,
            set_up_seconds=common.set_up_seconds + specific.set_up_seconds,
        )

    def fit(self, data: Sequence[Counts], seeds: Sequence[int]) -> list[Result]:
        from simstudy.counts.methods.trends.replicates import fit_pairs

        return fit_pairs(self.entry, self.settings, data, seeds)

    def posterior(self, counts: Counts, seed: int, keep_draws: bool = False) -> Posterior:
        from simstudy.counts.methods.trends.real_data import paired_posterior

        seed = derive_seed(seed, self.entry.identity())
        return paired_posterior(self.entry, counts, self.settings, self.summary, seed, keep_draws)
