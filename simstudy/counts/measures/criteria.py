"""The mean of each criterion for choosing a model, and how often it picks each one."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from simstudy.counts.measures.measure import CountMeasure
from simstudy.counts.measures.results import CRITERIA, CellResults
from simstudy.numerics.monte_carlo import Estimate
from simstudy.numerics.performance import mean, share
from simstudy.numerics.verdicts import on_shared_replicates
from simstudy.runner.measuring import ResultTable, Row, estimates, with_mcse

MEANS = ResultTable(
    "criteria",
    {"model": str, "criterion": str, "counts": str, "replicates": int}
    | estimates("mean", "picked"),
    about="Each criterion of model choice, and how often it picks each model of terms.",
    meanings={
        "criterion": "`dic`, `waic` or `log_score` (minus the mean log CPO); lower is better.",
        "counts": "Whether it is a criterion of the counts `by_period` or of the areas' `totals`.",
        "picked": (
            "The share of shared data sets in which the model has the lowest value among those "
            "with the same `counts`; ties are split."
        ),
    },
)


class Criteria(CountMeasure):
    tables = (MEANS,)
    title = "Criteria for choosing a model"
    drawn_by = "simstudy.counts.report.study.accuracy:criteria"
    needs_hot_spots = False

    def applies(self) -> bool:
        return bool(self.study.spec.term_models)

    def rows(self, results: CellResults) -> Iterator[Row]:
        models = [m.name for m in self.study.spec.term_models if m.name in results.models]
        names = results.fits["model"].to_numpy()
        rows = {model: names == model for model in models}
        for criterion in CRITERIA:
            values = results.fits[criterion].to_numpy()
            rivals: dict[str, dict[str, np.ndarray]] = {}
            for model in models:
                counts = self._counts(results, model, criterion)
                rivals.setdefault(counts, {})[model] = values[rows[model]]
            for counts, by_model in rivals.items():
                picks = lowest(pd.DataFrame(by_model)) if len(by_model) > 1 else {}
                for model, own in by_model.items():
                    picked = share(picks[model]) if model in picks else Estimate()
                    yield MEANS.row(
                        model=model,
                        criterion=criterion,
                        counts=counts,
                        replicates=np.count_nonzero(~np.isnan(own)),
                        **with_mcse(mean=mean(own), picked=picked),
                    )

    def _counts(self, results: CellResults, model: str, criterion: str) -> str:
        """What it is a criterion of. Only a DIC of totals can be turned into that of the panel."""
        sees_periods = criterion == "dic" or self.study.methods[model].uses_periods
        has_periods = results.truths.period_risk is not None
        return "by_period" if sees_periods and has_periods else "totals"


def lowest(values: pd.DataFrame) -> dict[str, np.ndarray]:
    """By model: 1 in each data set where it has the lowest of [replicate, model]. Ties share it.

    Only models with a value compete, and only on the data sets where all of them have one.
    """
    shared = on_shared_replicates(values) if values.isna().any(axis=None) else values
    if shared.empty or len(shared.columns) < 2:
        return {}
    is_lowest = shared.to_numpy() == shared.to_numpy().min(axis=1, keepdims=True)
    picks = is_lowest / is_lowest.sum(axis=1, keepdims=True)
    return dict(zip(shared.columns, picks.T, strict=True))
