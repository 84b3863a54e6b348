"""The forecast, for the page and for the terminal. It is never classed, and flags nothing."""

import numpy as np
import pandas as pd

from simstudy.counts.report.fit import drawing
from simstudy.counts.report.fit.periods import by_period
from simstudy.counts.report.fit.results import FitResults
from simstudy.counts.report.fit.suppression import overall_smr
from simstudy.fitting.report.figures import map_figure
from simstudy.fitting.report.stored import formatted, with_interval
from simstudy.report.blocks import Block, Drawing, Table, Text
from simstudy.report.charts import Marks
from simstudy.report.style import INK, ColourScale
from simstudy.report.terminal import paragraph, print_frame

CAUTION = (
    "These are forecasts, not estimates from counts, so no area is classed or flagged by them. "
    "They hold only if risks go on changing as each model has it. forecast.csv has every area."
)
MAX_AREAS = 5


def print_forecast(totals: pd.DataFrame) -> None:
    print("Forecast for the whole map, with 95% intervals\n")
    formats = {"expected": ".1f", **dict.fromkeys(["rr_mean", "rr_lower", "rr_upper"], ".2f")}
    formats |= dict.fromkeys(["count_mean", "count_lower", "count_upper"], ".0f")
    print_frame(totals, ["model", "period"], formats)
    paragraph(CAUTION)


def forecasts(fit: FitResults) -> list[Block]:
    if "forecast" not in fit.tables:
        return []
    models = fit.ranked_in("forecast_overall")
    totals = pd.concat(fit.rows("forecast_overall", model) for model in models)
    risks, counts = (
        [totals[f"{name}_{key}"] for key in ("mean", "lower", "upper")] for name in ("rr", "count")
    )
    rows = {
        "Model": [fit.label(model) for model in totals["model"]],
        "Period": list(totals["period"]),
        "Expected": formatted(totals["expected"], ",.1f"),
        "Forecast risk (95% interval)": with_interval(risks[0], risks[1], risks[2], ".2f"),
        "Forecast cases (95% interval)": with_interval(counts[0], counts[1], counts[2], ",.0f"),
    }
    blocks: list[Block] = [
        Text(CAUTION, "note"),
        Text(totals["basis"].iloc[0]),
        Table(pd.DataFrame(rows), "The forecast for the whole map."),
    ]
    for model in models:
        blocks += [_over_time(fit, model), *([_map(fit, model)] if fit.outlines else [])]
    return blocks


def _over_time(fit: FitResults, model: str) -> Drawing:
    ahead, fitted = fit.rows("forecast", model), fit.rows("periods", model)
    names = fit.rows("areas", model).set_index("area")["name"]
    whole = by_period(fit, "overall", model).assign(smr=overall_smr(fitted))
    series = [("Whole map", whole, fit.rows("forecast_overall", model))]
    largest = ahead.groupby("area")["count_mean"].sum().nlargest(MAX_AREAS).index
    series += [
        (names[area], by_period(fit, "periods", model, area), ahead[ahead["area"] == area])
        for area in largest
    ]
    periods = [*fit.periods, *fit.rows("forecast_overall", model)["period"]]
    panels = [(title, _marks(past, coming, fit.colours[model])) for title, past, coming in series]
    return Drawing(
        f"forecast-{model}",
        f"Fitted and forecast risks with 95% intervals under {fit.label(model)}, for the whole map "
        f"and the {len(largest)} areas with the most forecast cases. Dark lines are the 95% "
        "intervals of the counts to come, over their expected counts.",
        drawing.over_time(periods, panels),
        model,
    )


def _marks(fitted: pd.DataFrame, ahead: pd.DataFrame, colour: str) -> list[Marks]:
    after, expected = len(fitted) + np.arange(len(ahead)), ahead["expected"].replace(0, np.nan)
    smr, lower, upper = (ahead[f"count_{key}"] / expected for key in ("mean", "lower", "upper"))
    ends = drawing.interval(ahead, "rr_")
    return [
        drawing.curve("Fitted", colour, fitted),
        drawing.smrs(fitted["smr"]),
        # A little aside, or one interval would hide the other.
        Marks("Forecast SMR", INK, after + 0.2, smr, "points", y_interval=(lower, upper)),
        Marks("Forecast", colour, after, ahead["rr_mean"], "points", y_interval=ends),
    ]


def _map(fit: FitResults, model: str) -> Drawing:
    rows = fit.rows("forecast", model)
    risks = rows.pivot(index="area", columns="period", values="rr_mean").loc[fit.ids]
    shown = {f"Forecast for {period}": risks[period] for period in rows["period"].iloc[[0, -1]]}
    return map_figure(
        fit,
        f"forecast-map-{model}",
        f"Forecast relative risks (posterior means) under {fit.label(model)}.",
        ColourScale.of_risks("Forecast relative risk", np.ravel(risks)),
        shown,
        model,
    )
