"""The space-time mixture, which finds areas whose risk is unstable over time."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

from pydantic import Field

from simstudy.core.fitting import BatchCost, Result
from simstudy.core.seeding import derive_seed
from simstudy.counts.data.panel import Counts, Panel
from simstudy.counts.methods.mcmc import cost
from simstudy.counts.methods.method import Method, Settings
from simstudy.counts.methods.posterior import Posterior
from simstudy.counts.methods.trends.detector import Detector, DetectorMethod, separable
from simstudy.counts.models.entries import Capabilities, Score, ScoreMaps
from simstudy.counts.models.model import Model
from simstudy.counts.models.priors import Share

RULES = {1: "the largest", 2: "the mean of the three largest"}
"""How the mixture scores an area from its periods' probabilities of the wide component."""
_KELSALL_WAKEFIELD = {"gamma": {"shape": 0.5, "rate": 0.0005}}
_TERMS = separable(_KELSALL_WAKEFIELD) | {"n": {"field": "mixture"}}
_MAPS = ScoreMaps(
    "instability",
    {f"Rule {rule}": f"rule_{rule}" for rule in RULES},
    f"{RULES[1]} (rule 1) and {RULES[2]} (rule 2) of its periods' probabilities of the wide "
    "component",
)


class StMixture(Detector):
    summary: ClassVar = (
        "Finds areas whose risk is unstable over time (Abellan, Richardson and Best 2008), as "
        "specified by Duncan et al. (2016)"
    )
    local_fields: ClassVar = {"model": "mixture"}

    preset: str = "ST-mixture"
    cutoff: Share = 0.5
    """A fit flags the scores above it; at 0.5 the wide component becomes the likelier."""
    model: Model = Model.read({"name": "mixture", "terms": _TERMS})
    """The model with the mixture, which `terms`, `priors` and `covariates` change."""
    rule: int = Field(default=2, ge=1, le=2)
    """The score: 1 is the largest probability of a wide period, and 2 the mean of the top three."""

    @property
    def capabilities(self) -> Capabilities:
        column = "rule_1" if self.rule == 1 else "score"
        score = Score(f"instability by rule {self.rule}", is_posterior=False, column=column)
        return self._capabilities(score, score_maps=_MAPS)

    @property
    def scoring(self) -> str:
        return (
            f"the score is {RULES[self.rule]} of an area's probabilities of the wide component "
            f"over the periods (rule {self.rule})"
        )

    def method(self, settings: Settings) -> Method:
        return MixtureMethod(self, settings.sampler, settings.summary)


@dataclass(frozen=True)
class MixtureMethod(DetectorMethod):
    entry: StMixture

    def working_cost(self, panel: Panel) -> BatchCost:
        return cost.batch_cost(self.entry.model, panel, reads_signs=True)

    def fit(self, data: Sequence[Counts], seeds: Sequence[int]) -> list[Result]:
        from simstudy.counts.methods.trends.replicates import fit_mixtures

        return fit_mixtures(self.entry, self.settings, data, seeds)

    def posterior(self, counts: Counts, seed: int, keep_draws: bool = False) -> Posterior:
        from simstudy.counts.methods.trends.real_data import mixture_posterior

        seed = derive_seed(seed, self.entry.identity())
        return mixture_posterior(self.entry, counts, self.settings, self.summary, seed, keep_draws)
