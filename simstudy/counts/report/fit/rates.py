"""Rates per 100,000, with a mark on those that are too unreliable to publish."""

import pandas as pd

from simstudy.counts.fit.rates.table import HIDDEN, WHOLE_MAP
from simstudy.counts.report.fit.results import FitResults
from simstudy.report.blocks import Block, Drawing, Table, Text
from simstudy.report.charts import Choropleths
from simstudy.report.style import ColourScale

MAX_AREAS = 15


def rates(fit: FitResults) -> list[Block]:
    if "rates" not in fit.tables:
        return []
    kinds = {
        f"Smoothed by {fit.label(str(model))}" if model else str(kind).capitalize(): rows
        for (kind, model), rows in fit.tables["rates"].groupby(["kind", "model"], sort=False)
    }
    whole = {
        title: rows[rows["period"] == ""].set_index("area").reindex(fit.ids)
        for title, rows in kinds.items()
    }
    smoothed = [title for title, rows in kinds.items() if rows["model"].any()]
    best = [title for title in smoothed if kinds[title]["model"].iloc[0] == fit.best]
    shown = {
        k: rows for k, rows in whole.items() if k not in smoothed or k in (best or smoothed)[:1]
    }
    return [
        Text(_meaning(fit)),
        _reliability(fit, kinds),
        *_map(fit, shown),
        _highest(fit, shown),
    ]


def _meaning(fit: FitResults) -> str:
    rows = fit.tables["rates"]
    standards = rows.groupby("kind")["standard"].first()
    sentences = ["Rates are per 100,000 people in a period, with 95% intervals."]
    if len(fit.periods) > 1:
        sentences.append("Those of the whole time are over the sum of the periods' populations.")
    sentences.append("A crude rate is the cases over the people, with an exact Poisson interval.")
    if "direct" in standards:
        sentences.append(
            f"A direct rate is standardised to {standards['direct']}, with the gamma interval of "
            "Fay and Feuer (1997)."
        )
    if "smoothed" in standards:
        is_own = standards["smoothed"] == WHOLE_MAP
        sentences.append(
            "A smoothed rate is a model's relative risk times the whole map's expected rate"
            + ("." if is_own else ", standardised to the same population.")
        )
    if rows["note"].str.contains(HIDDEN, regex=False).any():
        sentences.append(
            "A crude or direct rate that rests on hidden counts is an estimate, and its interval "
            "spans all that they could be."
        )
    return " ".join(sentences)


def _reliability(fit: FitResults, kinds: dict[str, pd.DataFrame]) -> Table:
    def unreliable(rows: pd.DataFrame) -> str:
        return f"{(~rows['reliable']).sum():,} of {len(rows):,}" if len(rows) else ""

    columns = {
        "Rate": list(kinds),
        "Unreliable areas": [unreliable(rows[rows["period"] == ""]) for rows in kinds.values()],
    }
    if len(fit.periods) > 1:
        columns["Unreliable by period"] = [
            unreliable(rows[rows["period"] != ""]) for rows in kinds.values()
        ]
    width = fit.spec.reliable_width
    caption = (
        f"A crude or direct rate is unreliable if it may rest on fewer than "
        f"{fit.spec.reliable_cases:,} cases, and a smoothed one if its interval is wider than "
        f"{'' if width == 1 else f'{width:g} times '}the rate. Gaps in the data and a failure to "
        "converge can make one so too. The column note of rates.csv gives each reason."
    )
    return Table(pd.DataFrame(columns), caption)


def _map(fit: FitResults, kinds: dict[str, pd.DataFrame]) -> list[Drawing]:
    reliable = {title: rows["rate"].where(rows["reliable"]) for title, rows in kinds.items()}
    values = pd.concat(reliable.values()).dropna()
    if not fit.outlines or values.empty:
        return []
    low, high = values.quantile([0.01, 0.99])
    scale = ColourScale("Rate per 100,000", low * 0.99, high * 1.01 or 1)
    maps = Choropleths(fit.outlines, scale, {k: one.to_numpy() for k, one in reliable.items()})
    when = " over the whole time" if len(fit.periods) > 1 else ""
    caption = f"Rates{when}, on one scale. An area is grey where its rate is unreliable or unknown."
    return [Drawing("rates", caption, maps)]


def _highest(fit: FitResults, kinds: dict[str, pd.DataFrame]) -> Table:
    *_, (leader, rows) = kinds.items()
    top = rows["rate"].nlargest(MAX_AREAS).index
    places = 1 if rows["rate"].median() >= 1 else 3

    def cell(rate: float, lower: float, upper: float, reliable: bool, note: str) -> str:
        marks = " *" * (not reliable) + " †" * (HIDDEN in note)
        text = f"{rate:,.{places}f} ({lower:,.{places}f} to {upper:,.{places}f}){marks}"
        return "" if pd.isna(rate) else text

    names = fit.rows("areas", fit.best).set_index("area")["name"]
    columns = {"Area": list(names[top])}
    for title, one in kinds.items():
        cells = one.loc[top, ["rate", "lower", "upper", "reliable", "note"]].to_numpy()
        columns[title] = [cell(*row) for row in cells]
    hidden = rows.loc[top, "note"].str.contains(HIDDEN, regex=False).any()
    caption = (
        f"The {len(top)} areas of highest rate ({leader[0].lower()}{leader[1:]}). * Unreliable. "
        f"{'† Estimated from hidden counts. ' * bool(hidden)}rates.csv has every area and period."
    )
    return Table(pd.DataFrame(columns), caption)
