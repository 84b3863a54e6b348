"""Areas without a count, whose class or flag is never shown as if it had been seen."""

import pandas as pd

from simstudy.core.text import joined_names


def is_predicted(areas: pd.DataFrame) -> pd.Series:
    """Early folders lack the column."""
    return areas["predicted"] if "predicted" in areas else areas["observed"].isna()


def with_predictions_marked(areas: pd.DataFrame) -> pd.DataFrame:
    """For display."""
    marked = is_predicted(areas) & (areas["class"] != "")
    return areas.assign(**{"class": areas["class"].mask(marked, areas["class"] + " (predicted)")})


def predicted_flags(areas: pd.DataFrame) -> str:
    """A caution, if any of these areas is flagged without a count."""
    names = areas.loc[is_predicted(areas) & areas["flagged"].eq(True), "name"].unique()
    if not len(names):
        return ""
    verb, whose = ("has", "its") if len(names) == 1 else ("have", "their")
    return (
        f"Among the flagged areas, {joined_names(names)} {verb} no count: {whose} risk is only "
        "predicted, from the other areas and any covariates."
    )
