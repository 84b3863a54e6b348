"""The measures of a study of counts. docs/evaluation.md describes every column of their tables."""

from simstudy.core.registry import Registry
from simstudy.counts.measures.results import CellResults
from simstudy.counts.measures.settings import EvaluationSettings
from simstudy.counts.simulate.truth import Noun
from simstudy.counts.study.study import Study
from simstudy.runner.measuring import Measure

CountMeasure = Measure[Study, CellResults]

MEASURES = Registry[type[CountMeasure]](
    "measure",
    {
        "auc": "simstudy.counts.measures.discrimination:Auc",
        "discrimination": "simstudy.counts.measures.discrimination:Discrimination",
        "mean_errors": "simstudy.counts.measures.mean_errors:MeanErrors",
        "cutoffs": "simstudy.counts.measures.cutoffs:Cutoffs",
        "power": "simstudy.counts.measures.power:Power",
        "targets": "simstudy.counts.measures.targets:TargetCutoffs",
        "agreement": "simstudy.counts.measures.agreement:Agreement",
        "areas": "simstudy.counts.measures.areas:Areas",
        "estimation": "simstudy.counts.measures.areas:Estimation",
        "parameters": "simstudy.counts.measures.parameters:Parameters",
        "accuracy": "simstudy.counts.measures.accuracy:Accuracy",
        "criteria": "simstudy.counts.measures.criteria:Criteria",
        "own": "simstudy.counts.measures.own:OwnMeasures",
        "prior_sensitivity": "simstudy.counts.measures.shifts:PriorShifts",
        "engines": "simstudy.counts.measures.shifts:EngineShifts",
        "dic": "simstudy.counts.measures.fitting:DicPicks",
        "convergence": "simstudy.counts.measures.fitting:Convergence",
        "replicates": "simstudy.counts.measures.precision:Stops",
    },
)
"""In the order of their sections of the report."""

MAX_DETAILED_CELLS = 200
"""So many of the cells with results get figures of their own."""


def sought(study: Study, settings: EvaluationSettings) -> Noun:
    """What the areas on which a flag is true are called. The planted ones keep their own name."""
    if settings.hot_above is None:
        return study.spec.positive
    return Noun("a", "high-risk area", f"whose true risk is above {settings.hot_above:.10g}")
