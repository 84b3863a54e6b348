"""A fit's clusters and named groups in words and tables, for the terminal and the report alike."""

from collections.abc import Mapping

import pandas as pd

from simstudy.core.text import at_most, counted, joined_names
from simstudy.counts.models.entries import AnyEntry
from simstudy.fitting.report.stored import formatted, with_interval

Tables = Mapping[str, pd.DataFrame]

SIGNIFICANT = 0.05
MAX_DESCRIBED = 3
MAX_NAMED = 6

OF_SCANS = (
    "A scan's expected cases are scaled to the map's total, and its relative risk compares a "
    "cluster with all that is outside it. Its p-values allow for the search, and are conservative "
    "after the first. A cluster's borders are uncertain, and its relative risk is likely to be "
    "exaggerated, since it was picked for being extreme."
)
OF_MODELS = (
    "A model's groups were chosen by the data: each joins flagged areas that are neighbours. A "
    "group's risk is the mean of its areas' risks, weighted by expected counts. Its interval and "
    "exceedance do not allow for that choice, so they are not a test of clustering."
)
NOT_A_TEST = (
    "A group that was picked after seeing the data, or because cases were noticed there, is not "
    "a test: some part of any map is high by chance, and neither the intervals nor the "
    "exceedances allow for the choice. A scan's p-values allow for its own search."
)


def has_scan_clusters(tables: Tables, entry: AnyEntry) -> bool:
    """Earlier fits kept only a scan's scores."""
    return entry.capabilities.finds_clusters and "clusters" in tables


def clusters_of(tables: Tables, model: str) -> pd.DataFrame:
    """With the `names` of each one's areas, from the most expected cases."""
    if "clusters" not in tables:
        return pd.DataFrame()
    rows, areas = (tables[name][tables[name]["model"] == model] for name in ("clusters", "areas"))
    areas = areas.sort_values(["expected", "area"], ascending=[False, True])
    names = areas.groupby("cluster")["name"].agg(list)
    return rows.assign(names=[names.get(number, []) for number in rows["cluster"]])


def notes(tables: Tables) -> list[str]:
    """How to read the kinds of clusters that the fit has."""
    if "clusters" not in tables:
        return []
    tested = tables["clusters"]["p"].notna()
    return [OF_SCANS] * bool(tested.any()) + [OF_MODELS] * (not tested.all())


def scan_verdict(label: str, clusters: pd.DataFrame, most: int = MAX_DESCRIBED) -> str:
    if clusters.empty:
        return f"{label} finds no cluster."
    clear = clusters[clusters["p"] <= SIGNIFICANT]
    if clear.empty:
        return (
            f"{label} finds no cluster with a p-value of {SIGNIFICANT} or less. The most likely "
            f"one, which chance can explain, {_described(clusters.iloc[0])}."
        )
    described = (
        f"Cluster {row['cluster']} {_described(row)}." for _, row in clear.head(most).iterrows()
    )
    found = f"{label} finds {counted(len(clear), 'cluster')}"
    return f"{found} with a p-value of {SIGNIFICANT} or less. {' '.join(described)}"


def _described(row: pd.Series) -> str:
    when = f" in {span}" if (span := _span(row)) else ""
    where = f"{counted(int(row['areas']), 'area')} ({joined_names(row['names'], MAX_NAMED)})"
    return (
        f"is of {row['direction']} risk{when}, in {where}: "
        f"{row['observed']:,.0f} cases against {row['expected']:,.1f} expected (relative risk "
        f"{row['relative_risk']:.2f}, p = {row['p']:.3g})"
    )


def _span(row: pd.Series) -> str:
    first, last = row.get("first_period", ""), row.get("last_period", "")
    return first if first == last else f"{first} to {last}"


def legend_entry(row: pd.Series) -> str:
    if pd.isna(row["p"]):
        return f"{row['cluster']}: risk {row['relative_risk']:.2f}"
    parts = [row["direction"], _span(row), f"p = {row['p']:.3g}"]
    return f"{row['cluster']}: {', '.join(filter(None, parts))}"


def cluster_table(clusters: pd.DataFrame, most_names: int) -> pd.DataFrame:
    """Of one model, as text."""
    columns = {
        "Cluster": formatted(clusters["cluster"], ".0f"),
        "Names": [_listed(names, most_names) for names in clusters["names"]],
        "Areas": formatted(clusters["areas"], ",.0f"),
    }
    if clusters["p"].isna().all():
        return pd.DataFrame(columns | _cases(clusters) | _posterior(clusters, "relative_risk"))
    if any(spans := [_span(row) for _, row in clusters.iterrows()]):
        columns["Periods"] = spans
    columns |= {
        "Risk": list(clusters["direction"]),
        **_cases(clusters),
        "Relative risk": formatted(clusters["relative_risk"], ".2f"),
        "LLR": formatted(clusters["llr"], ",.2f"),
        "p": formatted(clusters["p"], ".3g"),
    }
    return pd.DataFrame(columns)


def _listed(names: list[str], most: int) -> str:
    """Always with semicolons: on a map where "A and B" is one area, it cannot also be two."""
    return "; ".join(at_most(names, most))


def _cases(rows: pd.DataFrame) -> dict[str, list[str]]:
    observed = formatted(rows["observed"], ",.0f")
    if "cases_lower" in rows:
        ranges = zip(observed, rows["cases_lower"], rows["cases_upper"], strict=True)
        observed = [f"{a:,.0f} to {b:,.0f}" if a < b else known for known, a, b in ranges]
    columns = {"Observed": observed, "Expected": formatted(rows["expected"], ",.1f")}
    if "missing_counts" in rows and rows["missing_counts"].any():
        columns["Counts missing"] = formatted(rows["missing_counts"], ",.0f")
    return columns


def _posterior(rows: pd.DataFrame, mean: str) -> dict[str, list[str]]:
    risks = with_interval(rows[mean], rows["rr_lower"], rows["rr_upper"], ".2f")
    return {
        "Relative risk (95% interval)": risks,
        "Exceedance": formatted(rows["exceedance"], ".3f"),
    }


def enquiry_tables(tables: Tables, most_names: int) -> list[tuple[pd.DataFrame, str]]:
    """The named groups' cases, and then any posteriors, each as text with its caption."""
    rows, names = tables["groups"], tables["group_areas"].groupby("group")["name"].agg(list)
    groups = rows.drop_duplicates("group")
    smrs = with_interval(groups["smr"], groups["smr_lower"], groups["smr_upper"], ".2f")
    cases = {
        "Group": list(groups["group"]),
        "Names": [_listed(names[group], most_names) for group in groups["group"]],
        "Areas": formatted(groups["areas"], ",.0f"),
        **_cases(groups),
        "SMR (exact 95% interval)": [
            text if known else "" for text, known in zip(smrs, groups["smr"].notna(), strict=True)
        ],
    }
    caption = "The named groups' cases, with Poisson intervals that take expected counts as known."
    if "hidden_cells" in groups and groups["hidden_cells"].any():
        caption += (
            " Where counts are suppressed, the SMR rests on an estimate, and its interval covers "
            "the least and the most cases that there can be."
        )
    if "Counts missing" in cases:
        caption += " Missing counts are left out of the SMR, but a model predicts their risks."
    found = [(pd.DataFrame(cases), caption)]
    if len(rows := rows.dropna(subset="rr_mean")):
        labels = rows["model"].where(rows["converged"], rows["model"] + " (not converged)")
        risks = {"Group": list(rows["group"]), "Model": list(labels), **_posterior(rows, "rr_mean")}
        caption = "Each group's posterior risk: the mean of its areas' risks, by expected counts."
        found.append((pd.DataFrame(risks), caption))
    return found
