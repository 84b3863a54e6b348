"""The areas' own effects, apart from the overall level, the covariates and the terms in time."""

import numpy as np
import pandas as pd

from simstudy.core.text import joined
from simstudy.counts.report.fit import drawing
from simstudy.counts.report.fit.periods import periods_to_map
from simstudy.counts.report.fit.results import FitResults
from simstudy.fitting.report.figures import map_figure
from simstudy.fitting.report.stored import with_interval
from simstudy.report.blocks import Block, Drawing, Table, Text
from simstudy.report.style import ColourScale

MEANING = (
    "An area's effect is the ratio by which its terms multiply its {measure}, beyond the overall "
    "level, any covariates and any terms in time. It is what those leave unexplained."
)
MAX_RANKED = 10


def area_effects(fit: FitResults) -> list[Block]:
    blocks: list[Block] = []
    for model in fit.ranked:
        if len(rows := _rows(fit, "area_effects", model)):
            blocks += _of_areas(fit, model, rows)
        if len(rows := _rows(fit, "area_ranks", model)):
            blocks.append(_ranks(fit, model, rows))
        if fit.outlines and len(rows := _rows(fit, "area_period_effects", model)):
            blocks += [_by_period(fit, model, *term) for term in rows.groupby("term", sort=False)]
    models = dict.fromkeys(block.model for block in blocks if block.model)
    return [*(Text(MEANING.format(measure=fit.measure([m])), model=m) for m in models), *blocks]


def _rows(fit: FitResults, table: str, model: str) -> pd.DataFrame:
    return fit.rows(table, model) if table in fit.tables else pd.DataFrame()


def _of_areas(fit: FitResults, model: str, rows: pd.DataFrame) -> list[Block]:
    terms = {
        str(term): part.set_index("area").loc[fit.ids]
        for term, part in rows.groupby("term", sort=False)
    }
    *parts, name = terms
    whole, label, ratio = terms[name], fit.label(model), fit.ratio_name([model]).capitalize()
    clear = (
        f"The 95% interval of {name} lies above 1 in {sum(whole['ratio_lower'] > 1):,} of "
        f"{len(whole):,} areas, and below 1 in {sum(whole['ratio_upper'] < 1):,}."
    )
    if not fit.outlines:
        ends = {key: 100 * (whole[f"ratio_{key}"] - 1) for key in ("mean", "lower", "upper")}
        areas = fit.rows("areas", model)[["area", "name"]].join(pd.DataFrame(ends), on="area")
        axis = f"Effect on the {fit.measure([model])} (%)"
        caption = f"Each area's effect under {label}: posterior means with 95% intervals. {clear}"
        chart = drawing.ranked_trends(areas, fit.colours[model], axis)
        return [Drawing(f"area-effects-{model}", caption, chart, model)]
    kinds = fit.models[model].all_terms
    which = joined(f"{term} ({kinds[term].kind.description})" for term in parts or [name])
    which += f", and the whole effect, {name}" if parts else ""
    return [
        map_figure(
            fit,
            f"area-effects-{model}",
            f"The areas' effects under {label}, as posterior means: {which}. {clear}",
            ColourScale.of_risks(ratio, fit.tables["area_effects"]["ratio_mean"].to_numpy()),
            {term: part["ratio_mean"] for term, part in terms.items()},
            model,
        ),
        map_figure(
            fit,
            f"area-effects-exceedance-{model}",
            f"The probability that an area's whole effect, {name}, is above 1 under {label}.",
            ColourScale.diverging("P(effect > 1)", 0.5, 0.5),
            {"": whole["exceedance"]},
            model,
        ),
    ]


def _ranks(fit: FitResults, model: str, rows: pd.DataFrame) -> Table:
    top = rows.nsmallest(MAX_RANKED, "rank_mean")
    names = fit.rows("areas", model).set_index("area").loc[top["area"], "name"]
    ranks = with_interval(top["rank_mean"], top["rank_lower"], top["rank_upper"], ",.1f")
    return Table(
        pd.DataFrame({"Area": list(names), "Mean rank (95% interval)": ranks}),
        f"The {len(top)} areas whose whole effects rank highest under {fit.label(model)}. Rank 1 "
        f"is the highest of {len(rows):,}. area_ranks.csv has every area.",
        model=model,
    )


def _by_period(fit: FitResults, model: str, term: object, rows: pd.DataFrame) -> Drawing:
    means = rows.pivot(index="area", columns="period", values="ratio_mean").loc[fit.ids]
    shown, which = periods_to_map(fit.periods)
    return map_figure(
        fit,
        f"area-period-effects-{term}-{model}",
        f"The area-by-period term {term} in {which} under {fit.label(model)}, as posterior means.",
        ColourScale.of_risks(fit.ratio_name([model]).capitalize(), np.ravel(means)),
        {period: means[period] for period in shown},
        model,
    )
