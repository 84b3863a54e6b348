"""The charts of a fit of counts: areas by rank, risks over time, scores and strata's rates."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from simstudy.core.text import distinct
from simstudy.fitting.report.plots import GUIDE, grid, log_axis, short
from simstudy.report.charts import SHARES, Axis, Chart, Marks
from simstudy.report.style import FAINT, INK

MAX_NAMED_AREAS = 60
MAX_RANKED_AREAS, ENDS_IN_FULL = 1000, 100
"""More points would only cover each other, and take a browser seconds to draw."""
RATES_PER = 100_000

Charts = dict[str, Chart]
"""By title."""


def shrinkage(areas: pd.DataFrame, model: str, colour: str) -> Charts:
    expected, smr, risk = (
        areas.loc[areas["expected"] > 0, ["expected", "smr", "rr_mean"]].to_numpy().T
    )
    marks = [
        Marks("SMR", FAINT, expected, smr, "points"),
        Marks(f"Smoothed by {model}", colour, expected, risk, "points"),
    ]
    across = Axis("Expected count (log scale)", log=True)
    return {"": Chart(across, Axis("Relative risk", reference=1), marks)}


def ranked_risks(areas: pd.DataFrame, colours: Mapping[str, str]) -> Charts:
    across, ranked = _ranked(areas, "rr_mean")
    marks = [
        Marks(
            name,
            colour,
            rows.index,
            rows["rr_mean"].to_numpy(),
            "points",
            y_interval=interval(rows, "rr_"),
        )
        for name, colour in colours.items()
        if len(rows := ranked[ranked["class"] == name])
    ]
    return {"": Chart(across, Axis("Relative risk (log scale)", log=True, reference=1), marks)}


def ranked_exceedance(
    areas: pd.DataFrame, colours: Mapping[str, str], label: str, least: float, column: str
) -> Charts:
    across, ranked = _ranked(areas, column)
    marks = [
        Marks(name, colour, rows.index, rows[column], "points")
        for name, colour in colours.items()
        if len(rows := ranked[ranked["class"] == name])
    ]
    return {"": Chart(across, Axis(label, SHARES, reference=least), marks)}


def ranked_trends(areas: pd.DataFrame, colour: str, label: str) -> Charts:
    across, ranked = _ranked(areas, "mean")
    marks = Marks("", colour, ranked.index, ranked["mean"], "points", y_interval=interval(ranked))
    return {"": Chart(across, Axis(label, reference=0), [marks])}


def _ranked(areas: pd.DataFrame, by: str) -> tuple[Axis, pd.DataFrame]:
    """An axis, and the areas indexed by their places on it."""
    ranked = areas.sort_values(by, ascending=False).reset_index(drop=True)
    if len(areas) <= MAX_NAMED_AREAS:
        return Axis("Area, from the highest", categories=tuple(ranked["name"])), ranked
    ranked = ranked.set_axis(ranked.index + 1)
    if len(areas) <= MAX_RANKED_AREAS:
        return Axis("Rank of the area"), ranked
    step, rank = -(-len(areas) // MAX_RANKED_AREAS), ranked.index
    is_shown = (rank <= ENDS_IN_FULL) | (rank > len(areas) - ENDS_IN_FULL) | (rank % step == 0)
    label = f"Rank of the area (all {ENDS_IN_FULL} at each end, and one in {step} between)"
    return Axis(label), ranked[is_shown]


def interval(rows: pd.DataFrame, prefix: str = "") -> tuple[np.ndarray, np.ndarray]:
    return rows[f"{prefix}lower"].to_numpy(), rows[f"{prefix}upper"].to_numpy()


def curve(label: str, colour: str, rows: pd.DataFrame, prefix: str = "rr_") -> Marks:
    """`rows` has one for each period."""
    times = np.arange(len(rows))
    return Marks(label, colour, times, rows[f"{prefix}mean"], y_interval=interval(rows, prefix))


def smrs(values: pd.Series, label: str = "SMR", colour: str = FAINT) -> Marks:
    return Marks(label, colour, np.arange(len(values)), values, "points")


def period_axis(periods: Sequence[str]) -> Axis:
    """Long runs of periods are numbered, since their labels would not fit."""
    if len(periods) > MAX_NAMED_AREAS:
        return Axis(f"Periods since {periods[0]}")
    return Axis("Period", categories=tuple(periods))


def over_time(periods: Sequence[str], panels: Iterable[tuple[str, Sequence[Marks]]]) -> Charts:
    """Each panel has its title, which two areas may share."""
    titles, marks = zip(*panels, strict=True)
    risks = np.concatenate([np.asarray(one.y, float) for some in marks for one in some])
    ends = [end for some in marks for one in some for end in one.y_interval or ()]
    is_flat = not (abs(np.concatenate([risks, *map(np.asarray, ends)]) - 1) > 0.1).any()
    # Or a change of 1% would fill the plot.
    up = Axis("Relative risk", (0.9, 1.1) if is_flat else None, reference=1)
    charts = (Chart(period_axis(periods), up, some) for some in marks)
    return dict(zip(distinct(titles), charts, strict=True))


def against_common(rows: pd.DataFrame, colour: str) -> list[Marks]:
    """From one area's rows of periods.csv."""
    times = np.arange(len(rows))
    marks = [
        curve("Fitted", colour, rows),
        Marks("Common trend", INK, times, rows["common"], "dashed"),
    ]
    if "own" in rows and rows["own"].notna().any():
        marks.append(Marks("Area-specific model", FAINT, times, rows["own"], "dashed"))
    marks.append(smrs(rows["smr"]))
    if "wide" in rows and rows["wide"].notna().any():
        marks.append(smrs(rows["smr"].where(rows["wide"] > 0.5), "SMR, wide component", INK))
    return marks


def scores(
    areas: pd.DataFrame, colours: Mapping[str, str], scales: Sequence[tuple[str, float]]
) -> Charts:
    """`scales` has each axis's label and cutoff, which is NaN under a false discovery rate."""
    marks = [
        Marks(kind, colour, rows["score_1"], rows["score_2"], "points")
        for kind, colour in colours.items()
        if len(rows := areas[areas["kind"] == kind])
    ]
    across, up = (Axis(name, SHARES, reference=at if at >= 0 else None) for name, at in scales)
    return {"": Chart(across, up, marks)}


def proportionality(rates: pd.DataFrame) -> Figure:
    areas = rates.sort_values("population", ascending=False).groupby("area", sort=False)
    figure, panels = grid(len(areas), 1.55, columns=4, share_y=True)
    ends = RATES_PER * rates["reference_rate"].agg(["min", "max"]).to_numpy() * [0.7, 1.4]
    for axes, (_, strata) in zip(panels, areas, strict=True):
        sizes = 4 + 40 * np.sqrt(strata["observed"] / rates["observed"].max())
        reference, local = RATES_PER * strata["reference_rate"], RATES_PER * strata["rate"]
        axes.scatter(reference, local, s=sizes, color=INK, alpha=0.5, linewidths=0)
        axes.plot(ends, ends, **GUIDE)
        axes.plot(ends, ends * strata["smr"].iloc[0], color=INK, linewidth=0.7)
        axes.set_title(short(strata["name"].iloc[0]))
    for axes in panels:
        log_axis(axes, "x")
        log_axis(axes, "y")
    figure.supxlabel(f"Reference rate per {RATES_PER:,} (log scale)", fontsize="medium")
    figure.supylabel(f"Area's rate per {RATES_PER:,} (log scale)", fontsize="medium")
    return figure
