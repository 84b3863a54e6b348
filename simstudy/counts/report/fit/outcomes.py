"""Every outcome's risks, and what the outcomes share, under a model of several."""

import pandas as pd

from simstudy.counts.report.fit.results import FitResults
from simstudy.fitting.report.figures import map_figure
from simstudy.report.blocks import Block, Table, Text
from simstudy.report.style import ColourScale


def outcomes(fit: FitResults) -> list[Block]:
    if "outcomes" not in fit.tables:
        return []
    focus = fit.spec.outcome or fit.tables["outcomes"]["outcome"].iloc[0]
    blocks: list[Block] = [Text(f"The other sections are about the focus outcome, {focus}.")]
    for model, rows in fit.tables["outcomes"].groupby("model", sort=False):
        by_outcome = {
            str(outcome): part.set_index("area").loc[fit.ids]
            for outcome, part in rows.groupby("outcome", sort=False)
        }
        blocks.append(_sharing(fit, str(model), by_outcome))
        blocks += _maps(fit, str(model), by_outcome) if fit.outlines else []
    return blocks


def _sharing(fit: FitResults, model: str, by_outcome: dict[str, pd.DataFrame]) -> Table:
    parameters = fit.rows("parameters", model).set_index("parameter")

    def column(name: str) -> list[str]:
        rows = parameters.loc[[f"{name}[{outcome}]" for outcome in by_outcome]]
        return [f"{r['mean']:.2f} ({r.lower:.2f} to {r.upper:.2f})" for _, r in rows.iterrows()]

    columns = {
        "Outcome": list(by_outcome),
        "Cases": [f"{part['observed'].sum():,.0f}" for part in by_outcome.values()],
        "Weight (95% interval)": column("weight"),
        "Shared fraction (95% interval)": column("shared_fraction"),
    }
    return Table(
        pd.DataFrame(columns),
        f"What the outcomes share under {fit.label(model)}. A weight multiplies the shared field "
        "in an outcome's log risk. The shared fraction is the variance of that product over the "
        "areas, as a part of its sum with the variance of the outcome's specific field.",
    )


def _maps(fit: FitResults, model: str, by_outcome: dict[str, pd.DataFrame]) -> list[Block]:
    risks = {outcome: part["rr_mean"] for outcome, part in by_outcome.items()}
    fields = {"Shared": next(iter(by_outcome.values()))["shared_mean"]}
    fields |= {f"Specific to {name}": part["specific_mean"] for name, part in by_outcome.items()}
    return [
        map_figure(
            fit,
            f"outcome-{name}-{model}",
            f"{what} under {fit.label(model)}, as posterior means.",
            ColourScale.of_risks("Relative risk", pd.concat(maps.values()).to_numpy()),
            maps,
            model,
        )
        for name, what, maps in (
            ("risks", "Each outcome's risks", risks),
            ("fields", "The shared field at a weight of 1, and the specific fields,", fields),
        )
    ]
