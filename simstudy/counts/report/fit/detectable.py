"""What could have been missed: the smallest detectable risk of each area that is not flagged."""

from dataclasses import replace

import pandas as pd

from simstudy.core.text import counted
from simstudy.counts.report.fit.results import FitResults
from simstudy.counts.report.solution import MAX_ROWS, shown_values, value_map
from simstudy.fitting.report.stored import formatted
from simstudy.report.blocks import Block, Table, Text

SHOWN = ["detectable_risk", "detectable_lower", "detectable_upper", "detectable_status"]


def blind_spots(fit: FitResults, model: str) -> str:
    """In a sentence or two, or else how to find out."""
    if (areas := _unflagged(fit, model)) is None:
        return (
            "To learn how large an excess could have gone unflagged in each area: simstudy solve "
            f"STUDY.yaml --for relative_risk --sensitivity 0.8 --rule {fit.rules[model]['rule']} "
            "--per-area, with the same --out as this run."
        )
    if areas.empty:
        return ""
    known, parts = areas.dropna(subset="detectable_risk"), []
    if len(known):
        most, least = known.iloc[0], known.iloc[-1]
        parts.append(
            f"To be flagged {_sensitivity(areas)} of the time, the areas that were not flagged "
            f"would need a relative risk of between {least['detectable_risk']:.2f} "
            f"({least['name']}) and {most['detectable_risk']:.2f} ({most['name']})."
        )
    if len(known) < len(areas):
        without = counted(len(areas) - len(known), "unflagged area")
        parts.append(f"No smallest detectable risk was found for {without}: areas.csv says why.")
    return " ".join(parts)


def detectable_risks(fit: FitResults, model: str) -> list[Block]:
    if (areas := _unflagged(fit, model)) is None or areas.empty:
        return []
    shown = areas.head(MAX_ROWS)
    columns = {
        "Area": list(shown["area"]),
        **({"Name": list(shown["name"])} if any(shown["name"] != shown["area"]) else {}),
        "Observed": formatted(shown["observed"], ",.0f"),
        "Expected": formatted(shown["expected"], ",.1f"),
        "SMR": formatted(shown["smr"], ".2f"),
        "Smallest detectable risk (interval)": shown_values(shown[SHOWN], ".2f"),
    }
    meaning = (
        f"the relative risk at which {model} would flag it {_sensitivity(areas)} of the time, "
        "were it the only hot spot or the centre of the only cluster"
    )
    caption = f"Each area that was not flagged, with {meaning}. Intervals show simulation error."
    if len(shown) < len(areas):
        caption += f" These are the first {len(shown):,}: areas.csv has them all."
    blocks: list[Block] = [Table(pd.DataFrame(columns), caption, model=model)]
    rows = fit.rows("areas", model)
    if fit.outlines and rows["detectable_risk"].notna().any():
        words = f"detectable-{model}", f"For each area, {meaning}.", "Smallest detectable risk"
        answers = rows["detectable_risk"], rows["detectable_status"]
        blocks.insert(0, replace(value_map(*words, fit.outlines, *answers), model=model))
    return blocks


def section(fit: FitResults) -> list[Block]:
    blocks: list[Block] = []
    for model in fit.entries:
        if found := detectable_risks(fit, model):
            blocks += [Text(f"{model}: {blind_spots(fit, model)}", model=model), *found]
    return blocks


def _unflagged(fit: FitResults, model: str) -> pd.DataFrame | None:
    """The blindest first. None if the model's rule has not been solved for."""
    areas = fit.rows("areas", model)
    if "detectable_sensitivity" not in areas or areas["detectable_sensitivity"].isna().all():
        return None
    areas = areas[~areas["flagged"].eq(True).fillna(False)]
    return areas.sort_values("detectable_risk", ascending=False, na_position="first")


def _sensitivity(areas: pd.DataFrame) -> str:
    return f"{100 * areas['detectable_sensitivity'].max():.10g}%"
