"""What the fits say about themselves: how each ended, and which model DIC picks."""

from collections.abc import Iterator

import pandas as pd

from simstudy.counts.measures.criteria import lowest
from simstudy.counts.measures.discrimination import auc_of
from simstudy.counts.measures.measure import CountMeasure
from simstudy.counts.measures.results import CellResults
from simstudy.counts.measures.standings import ranks_within
from simstudy.runner.measuring import ResultTable, Row, numbers
from simstudy.runner.tally import DIAGNOSTICS

FITS = ResultTable(
    "fits",
    {"model": str, "replicate": int, "status": str} | numbers(*DIAGNOSTICS) | {"message": str},
    findings=False,
    about="How each planned fit ended; a fit that serves several cells is listed in each.",
    meanings={
        "dic": (
            "The DIC of the counts by area and period, so for a fit to totals it includes the "
            "deviance of their multinomial split."
        ),
    },
)
WORST = ResultTable("convergence", {"model": str} | numbers("min_ess", "max_rhat"), csv=False)
DIC = ResultTable("dic", {"model": str} | numbers("auc", "picks"), csv=False)


class Convergence(CountMeasure):
    tables = FITS, WORST
    title = "Convergence"
    drawn_by = "simstudy.counts.report.study.fitting:convergence"

    def rows(self, results: CellResults) -> Iterator[Row]:
        yield FITS.row(**{name: results.fits[name] for name in FITS.columns})
        by_model = results.fits.groupby("model", sort=False)
        ess, rhat = by_model["min_ess"].min(), by_model["max_rhat"].max()
        for model in results.models:
            if pd.notna(ess[model]) or pd.notna(rhat[model]):
                yield WORST.row(model=model, min_ess=ess[model], max_rhat=rhat[model])


class DicPicks(CountMeasure):
    tables = (DIC,)
    title = "Does DIC pick the best classifier?"
    drawn_by = "simstudy.counts.report.study.fitting:dic"

    def rows(self, results: CellResults) -> Iterator[Row]:
        picks = dic_picks(results.fits)
        for model, found in results.models.items():
            auc = auc_of(found.ranking, ranks_within(self.study))
            if model in picks and pd.notna(auc):
                yield DIC.row(model=model, auc=auc, picks=picks[model])


def dic_picks(fits: pd.DataFrame) -> dict[str, float]:
    """In how many of a cell's data sets each model has the lowest DIC."""
    picks = lowest(fits.pivot(index="replicate", columns="model", values="dic"))
    return {model: float(picked.sum()) for model, picked in picks.items()}
