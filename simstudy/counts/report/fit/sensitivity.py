"""How far the results move under other priors."""

import pandas as pd

from simstudy.core.text import counted, joined
from simstudy.counts.fit.sensitivity import EXTREMES
from simstudy.counts.fit.spec import OWN
from simstudy.counts.models.model import OWN_EXCESS
from simstudy.counts.report.fit.results import FitResults
from simstudy.fitting.report import charts
from simstudy.fitting.report.stored import formatted
from simstudy.report.blocks import Block, Drawing, Table, Text


def sensitivity(fit: FitResults) -> list[Block]:
    if "sensitivity" not in fit.tables:
        return []
    sets = {OWN: "the model's own, as under Methods", **(fit.spec.prior_sensitivity or {})}
    legend = pd.DataFrame({"Priors": list(sets), "On the random terms": map(str, sets.values())})
    models = fit.ranked_in("sensitivity")
    blocks: list[Block] = [Text(_verdict(fit, model)) for model in models]
    blocks += [Table(legend, "The sets of priors. Other sections use each model's own.")]
    if fit.detectors:
        blocks.append(Text(f"Not refitted: {joined(fit.detectors)}.", "note"))
    blocks.append(_shifts(fit))
    for model in models:
        blocks += [*_variances(fit, model), *_changed_areas(fit, model)]
    return blocks


def verdict(fit: FitResults, model: str) -> list[Block]:
    """For the findings, since the section is folded away."""
    if "sensitivity" not in fit.tables or fit.rows("sensitivity", model).empty:
        return []
    return [Text(_verdict(fit, model), model=model)]


def _priors(rows: pd.DataFrame) -> pd.Series:
    return rows["prior"].where(rows["converged"], rows["prior"] + " (not converged)")


def _verdict(fit: FitResults, model: str) -> str:
    areas, fits = fit.rows("sensitivity_areas", model), fit.rows("sensitivity", model)
    tried = f"Under {counted(len(fits) - 1, 'other set')} of priors for {fit.label(model)}"
    changed = areas.loc[areas["changed"], "area"].nunique()
    if not changed:
        return f"{tried}, no area changes class."
    if len(fits) == 2:
        return f"{tried}, the class changes in {changed:,} of {len(fit.ids):,} areas."
    worst = fits["class_changes"].idxmax()
    return (
        f"{tried}, the class changes in {changed:,} of {len(fit.ids):,} areas at least once, and "
        f"in most under {_priors(fits)[worst]} ({fits['class_changes'][worst]:,})."
    )


def _shifts(fit: FitResults) -> Table:
    fits = fit.tables["sensitivity"]
    columns = {
        "DIC": ("dic", ",.1f"),
        "Squared differences, highest": ("top_squared_difference", ".4f"),
        "Squared differences, lowest": ("bottom_squared_difference", ".4f"),
        "Rank changes, highest": ("top_rank_change", ",.0f"),
        "Rank changes, lowest": ("bottom_rank_change", ",.0f"),
        "Areas flagged": ("flagged", ",.0f"),
        "Change class": ("class_changes", ",.0f"),
    }
    rows = {"Model": list(fits["model"]), "Priors": list(_priors(fits))}
    rows |= {heading: formatted(fits[key], style) for heading, (key, style) in columns.items()}
    caption = (
        "Sums of squared differences in relative risk, and of absolute changes in rank, over the "
        f"{EXTREMES} highest and {EXTREMES} lowest areas under the model's own priors, after "
        "Silva et al. (2006)."
    )
    if fit.with_chains:
        caption += " Monte Carlo error alone moves close ranks and borderline classes."
    return Table(pd.DataFrame(rows), caption)


def _variances(fit: FitResults, model: str) -> list[Block]:
    rows = fit.rows("sensitivity_variances", model)
    rows = rows.assign(label=_priors(rows), panel=rows["component"], colour=fit.colours[model])
    cells = rows.assign(text=[f"{m:#.3g} ({s:#.2g})" for m, s in rows[["mean", "sd"]].to_numpy()])
    wide = cells.pivot(index="label", columns="component", values="text")
    wide = wide.loc[rows["label"].unique(), rows["component"].unique()]
    subject = f"The variance components of {fit.label(model)} under each set of priors"
    return [
        Table(
            wide.rename_axis(index="Priors", columns=None).reset_index(),
            f"{subject}: posterior mean (sd). A spatial share is the spatially structured part of "
            "the variance of the areas' levels.",
            model=model,
        ),
        Drawing(
            f"prior-sensitivity-{model}",
            f"{subject}: posterior means and 95% intervals.",
            charts.estimates(rows, ""),
            model,
        ),
    ]


def _changed_areas(fit: FitResults, model: str) -> list[Block]:
    areas = fit.rows("sensitivity_areas", model)
    column = "score" if fit.entries[model].score == OWN_EXCESS else "exceedance"
    changed = areas[areas["changed"]]
    if changed.empty:
        return []
    times = changed["area"].value_counts(sort=False).sort_values(ascending=False, kind="stable")
    shown = list(times.index)
    as_written = areas[areas["prior"] == OWN].set_index("area").loc[shown]
    moves = _priors(changed) + ": " + changed["class"]
    moves += " (" + pd.Series(formatted(changed[column], ".2f"), changed.index) + ")"
    rows = {
        "Area": shown,
        **({"Name": list(as_written["name"])} if list(as_written["name"]) != shown else {}),
        "Own class": list(as_written["class"] + " (" + formatted(as_written[column], ".2f") + ")"),
        "Other classes": list(moves.groupby(changed["area"]).agg("; ".join)[shown]),
    }
    caption = f"The areas that change class under {fit.label(model)}, with their {column}."
    return [Table(pd.DataFrame(rows), caption, model=model)]
