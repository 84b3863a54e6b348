"""In words, for the page and the terminal: how well models fit, and what risks allow for."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import pandas as pd

from simstudy.core.text import joined
from simstudy.counts.models.entries import AnyEntry, with_models
from simstudy.report.blocks import Text

LEVEL = 0.01
"""A check fails at this p-value. There are three for each model."""
CRUDE = (
    "The expected counts are crude: each is the population times one overall rate, with no "
    "strata. So an area can have a high risk only because of who lives there, such as more old "
    "people. If you have counts by age or sex, standardise with --stratum."
)
UNCHECKED = (
    "Suppression weakens it further: a hidden count is taken to fit, and its area is left out of "
    "Moran's I and Geary's C."
)

Row = Mapping[Any, Any]


def fit_in_words(
    criteria: pd.DataFrame, entries: Iterable[AnyEntry], manifest: Mapping[str, Any]
) -> list[Text]:
    texts = [*misfits(criteria, entries, manifest), *autocorrelations(criteria)]
    return texts + ([Text(CRUDE, "note")] if manifest.get("crude_expected") else [])


def misfits(
    criteria: pd.DataFrame, entries: Iterable[AnyEntry], manifest: Mapping[str, Any]
) -> list[Text]:
    """Nothing is said of a model that has not converged, or whose folder has no checks."""
    rows = {row["model"]: row for row in criteria.to_dict("records")}
    by_period = len(manifest["periods"]) > 1
    texts: list[Text] = []
    passed = []
    for entry in with_models(entries):
        row = rows[entry.name]
        if pd.isna(row.get("outside_usual")) or not row["converged"]:
            continue
        if faults := list(_faults(row)):
            advice = _advice(entry, row, by_period)
            texts.append(Text(f"{entry.name} does not fit. {' '.join(faults)} {advice}", "warning"))
        elif pd.notna(row["outside_p"]):  # Otherwise all counts are hidden, and little was checked.
            passed.append(entry.name)
    if passed:
        weak = "That is weak evidence, since the same counts were fitted."
        if manifest.get("hidden_counts"):
            weak += f" {UNCHECKED}"
        texts.append(Text(f"The checks find no misfit in {joined(passed)}. {weak}", "note"))
    return texts


def p_value(p: float) -> str:
    return "p < 0.001" if p < 0.001 else f"p = {p:.3f}" if p < 0.1 else f"p = {p:.2f}"


def _faults(row: Row) -> Iterator[str]:
    if row["outside_p"] <= LEVEL:
        yield (
            f"{row['outside']:.1%} of the counts lie outside their 95% predictive intervals, where "
            f"chance would put about {row['outside_usual']:.1%} or fewer "
            f"({p_value(row['outside_p'])})."
        )
    if row["periods_p"] <= LEVEL:
        yield (
            "The whole map's cases differ from period to period in a way that it does not follow "
            f"({p_value(row['periods_p'])})."
        )
    if row["moran_p"] <= LEVEL:
        yield (
            "Neighbouring areas have similar residuals, so it misses a pattern on the map "
            f"({p_value(row['moran_p'])})."
        )


def _advice(entry: AnyEntry, row: Row, by_period: bool) -> str:
    steps, binomial = [], entry.capabilities.trials
    if row["periods_p"] <= LEVEL:
        steps.append("a random walk over the periods, as in KHB, or --per-period")
    if row["outside_p"] <= LEVEL:
        steps.append(
            "an effect for each area in each period, as in KH-I"
            if by_period
            else "an independent effect for each area, as in BYM2"
        )
        if not binomial and entry.capabilities.likelihood != "negative_binomial":
            steps.append("--likelihood negative_binomial")
        steps.append("a look for errors in the counts whose predictive_p is nearest to 0 or 1")
    if row["moran_p"] <= LEVEL:
        steps.append("a spatial term, as in BYM2, or a covariate that has the pattern")
    return f"Its intervals and flags may mislead. Try {'; or '.join(steps)}."


def autocorrelations(criteria: pd.DataFrame) -> list[Text]:
    rows = [r for r in criteria.to_dict("records") if r["converged"] and pd.notna(r.get("moran_i"))]
    if not rows:
        return []
    found = "; ".join(
        f"{row['model']}, Moran's I {row['moran_i']:.2f} ({p_value(row['moran_p'])}) and "
        f"Geary's C {row['geary_c']:.2f} ({p_value(row['geary_p'])})"
        for row in rows
    )
    meaning = (
        "Without a pattern I is near 0 and C near 1, and a small p says that neighbours are alike."
    )
    if any(row["moran_i"] < 0 for row in rows):
        meaning += " A negative I is usual after smoothing over neighbours, and is no fault."
    return [Text(f"The areas' residuals: {found}. {meaning}", "note")]
