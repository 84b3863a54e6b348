"""What a fit's tables and their columns mean, for the manual."""

from collections.abc import Mapping
from dataclasses import dataclass


@dataclass(frozen=True)
class FitTable:
    about: str
    """What a row is, and which fits have the table."""
    meanings: Mapping[str, str]
    """Of every column that it can have. A key may list several, with commas between."""

    @property
    def columns(self) -> list[str]:
        return [column for key in self.meanings for column in key.split(", ")]


MODEL = {"model": "The model's name."}
AREA = {"area": "The area's id."}
NAME = {"name": "The area's name in the data, or else in the map, or else its id."}
CONVERGED = {"converged": "Whether the model's fit converged."}
DIAGNOSTICS = {"ess, rhat": "The effective sample size and R-hat. Blank without a sampler."}
DEVIANCE = {
    "dic, p_d": "The deviance information criterion, and its effective number of parameters.",
    "mean_deviance": "The posterior mean of the deviance.",
}
NEIGHBOURS = FitTable(
    "A row for each pair of neighbours in the graph that was used.",
    {"from, to": "The two areas' ids.", "weight": "The pair's weight, if the map has weights."},
)
