"""The prediction under changed covariates, for the page and for the terminal."""

import pandas as pd

from simstudy.counts.report.fit.results import FitResults
from simstudy.fitting.report.figures import map_figure
from simstudy.fitting.report.stored import formatted, with_interval
from simstudy.report.blocks import Block, Table, Text
from simstudy.report.style import ColourScale
from simstudy.report.terminal import paragraph, print_table

CAUTION = (
    "This is no causal claim. It is what each model predicts if the covariates' associations and "
    "all its other terms stay as fitted, and a real change may do otherwise. Cases are means over "
    "all the periods, without the noise of a count. what_if.csv has every area."
)


def _whole_map(totals: pd.DataFrame, labels: list[str]) -> tuple[pd.DataFrame, str]:
    def column(name: str, style: str) -> list[str]:
        mean, lower, upper = (totals[f"{name}_{key}"] for key in ("mean", "lower", "upper"))
        return with_interval(mean, lower, upper, style)

    rows = {
        "Model": labels,
        "Fitted cases": formatted(totals["fitted_cases"], ",.1f"),
        "Cases if changed": column("cases", ",.1f"),
        "Difference": column("cases_difference", "+,.1f"),
        "Risk if changed": column("rr", ".3f"),
    }
    change = totals["change"].iloc[0]
    return pd.DataFrame(rows), f"The whole map under the change {change}, with 95% intervals."


def print_what_if(totals: pd.DataFrame) -> None:
    table, caption = _whole_map(totals, list(totals["model"]))
    paragraph(caption)
    print_table(list(table), table.to_numpy().tolist(), labels=1)
    print()
    paragraph(CAUTION)


def what_if(fit: FitResults) -> list[Block]:
    if "what_if" not in fit.tables:
        return []
    models = fit.ranked_in("what_if_overall")
    totals = pd.concat(fit.rows("what_if_overall", model) for model in models)
    blocks: list[Block] = [
        Text(CAUTION, "note"),
        Table(*_whole_map(totals, [fit.label(model) for model in models])),
    ]
    widest = fit.tables["what_if"]["rr_difference_mean"].abs().max()
    for model in models if fit.outlines and widest else ():
        rows = fit.rows("what_if", model).set_index("area").loc[fit.ids]
        caption = f"The change in each area's relative risk under {fit.label(model)}: its mean."
        scale = ColourScale.diverging("Change in relative risk", 0, widest)
        differences = {"": rows["rr_difference_mean"]}
        blocks.append(map_figure(fit, f"what-if-{model}", caption, scale, differences, model))
    return blocks
