"""Posterior summaries as tidy tables, labelled with the user's own ids."""

from collections.abc import Mapping
from dataclasses import asdict, replace

import numpy as np
import pandas as pd

from simstudy.core.seeding import derive_seed
from simstudy.counts.data.panel import Counts
from simstudy.counts.data.suppression import hidden_columns
from simstudy.counts.fit.area_effects import AREA_EFFECTS
from simstudy.counts.fit.clusters import CLUSTERS, cluster_numbers
from simstudy.counts.fit.cutoff_flags import CUTOFF_FLAGS
from simstudy.counts.fit.enquiry import ENQUIRY
from simstudy.counts.fit.forecasts import FORECASTS
from simstudy.counts.fit.inputs import Inputs
from simstudy.counts.fit.outcomes import OUTCOMES
from simstudy.counts.fit.output import Output
from simstudy.counts.fit.ranks import RANKS
from simstudy.counts.fit.rates.table import RATES
from simstudy.counts.fit.residuals import fit_checks
from simstudy.counts.fit.what_if import WHAT_IF
from simstudy.counts.measures.rules import NONE, classed_by, classify
from simstudy.counts.methods.latent.model import lay_out
from simstudy.counts.methods.posterior import Posterior
from simstudy.counts.models.model import Model
from simstudy.data.csv_tables import crosswalk_table, neighbour_table
from simstudy.fitting.folder import SUMMARY
from simstudy.numerics.draws import Columns

FROM_STUDY = ("sensitivity", "ppv", "prevalence")
FIRST_CRITERIA = ("dic", "p_d", "waic")
FURTHER = {
    "areas": ("l_criterion", "geweke", "unusual", "unusual_ess", "rule_1", "rule_2"),
    "periods": ("l_criterion", "predictive_p", "common", "own", "wide"),
    "parameters": ("geweke",),
}
"""By table, the columns that only some methods give."""
SENSITIVITY_TABLES = ("sensitivity", "sensitivity_variances", "sensitivity_areas")
OUTPUTS: list[Output] = [
    RATES,
    AREA_EFFECTS,
    OUTCOMES,
    RANKS,
    WHAT_IF,
    FORECASTS,
    CLUSTERS,
    ENQUIRY,
    CUTOFF_FLAGS,
]
"""Each further output is a module with an `Output`, and a line of the report's `fit_report`."""


def check_outputs(inputs: Inputs) -> None:
    for output in OUTPUTS:
        output.check(inputs)


def derives(inputs: Inputs) -> list[Output]:
    """The outputs of this fit that read joint draws."""
    return [output for output in OUTPUTS if output.derive and output.names(inputs)]


def with_derived(inputs: Inputs, model: Model, posterior: Posterior) -> Posterior:
    """Each output has random numbers of its own, so that the others are the same without it."""
    derived: dict[str, Columns] = {}
    for output in derives(inputs):
        assert output.derive and posterior.joint
        seed = derive_seed(inputs.spec.seed, output.names(inputs)[0], model.identity())
        derived |= output.derive(inputs, model, posterior.joint, np.random.default_rng(seed))
    return replace(posterior, derived=derived)


def table_names(inputs: Inputs) -> list[str]:
    """The tables that this fit can give, known before it starts."""
    names = ["areas", "parameters", "criteria"]
    if len(inputs.data.counts.panel.periods) > 1:
        names.append("periods")
    models = [part for entry in inputs.entries for part in entry.parts.values()]
    if any(model.has_terms_in_time for model in models):
        names.append("overall")
    laid_out = (lay_out(model, inputs.counts_of(model).panel) for model in models)
    if any(field.levels for latent in laid_out for field in latent.fields):
        names.append("effects")
    if inputs.rules:
        names.append("flags")
    if _calibration(inputs):
        names.append("calibration")
    if any(rule.by_cutoff is not None for rule in inputs.rules.values()):
        names.append("error_rates")
    if inputs.spec.prior_sensitivity:
        names += SENSITIVITY_TABLES
    if inputs.data.proportionality is not None:
        names.append("proportionality")
    if inputs.map.merged:
        names.append("crosswalk")
    names += [name for output in OUTPUTS for name in output.names(inputs)]
    return [*names, "neighbours"]


def tabulate(inputs: Inputs, posteriors: Mapping[str, Posterior]) -> dict[str, pd.DataFrame]:
    """`posteriors` are by the model's name."""
    builders = {
        "areas": _areas,
        "parameters": _parameters,
        "criteria": _criteria,
        "periods": _periods,
        "overall": _overall,
        "effects": _effects,
    }
    tables = {}
    for name in table_names(inputs):
        if name in builders:
            parts = [
                pd.DataFrame({"model": model, **columns, "converged": not posterior.nonconvergence})
                for model, posterior in posteriors.items()
                if (columns := builders[name](inputs, posterior))
            ]
            if parts:
                tables[name] = pd.concat(parts, ignore_index=True)
    tables["areas"] = _with_flags(inputs, tables["areas"])
    tables["areas"]["cluster"] = np.concatenate(list(map(cluster_numbers, posteriors.values())))
    tables["criteria"]["engine"] = [entry.capabilities.engine or "" for entry in inputs.entries]
    tables["criteria"] = tables["criteria"].join(_fit_checks(inputs, posteriors))
    if any(cautions := [posterior.caution for posterior in posteriors.values()]):
        tables["criteria"]["caution"] = cautions
    if inputs.rules:
        tables["flags"] = _rules(inputs, tables["areas"])
    if checks := _calibration(inputs):
        tables["calibration"] = pd.DataFrame(checks)
    if rates := {m: r.error_rates() for m, r in inputs.rules.items() if r.by_cutoff is not None}:
        by_model = pd.concat(rates, names=["model"])
        tables["error_rates"] = by_model.reset_index("model").reset_index(drop=True)
    if inputs.data.proportionality is not None:
        tables["proportionality"] = pd.DataFrame(inputs.data.proportionality)
    if inputs.map.merged:
        tables["crosswalk"] = crosswalk_table(inputs.map.merged)
    for output in OUTPUTS:
        if output.names(inputs):
            tables |= output.build(inputs, posteriors)
    return tables | {"neighbours": neighbour_table(inputs.map.graph)}


def _areas(inputs: Inputs, posterior: Posterior) -> dict[str, object]:
    counts, risks = inputs.data.counts, posterior.areas
    counted = ~np.isnan(counts.observed)
    has_count = counted.any(axis=1)
    cases = {
        name: np.where(has_count, np.nansum(values, axis=1), np.nan)
        for name, values in _cases(counts).items()
    }
    # A period without a count would drag the SMR down.
    expected = counts.panel.expected.sum(axis=1, where=counted | ~has_count[:, None])
    columns = {
        "area": counts.panel.graph.ids,
        **_raw(cases, expected),
        **_risks(risks),
        "ess": risks["ess"],
        "rhat": risks["rhat"],
        "name": inputs.names,
        "score": risks.get("score", risks["exceedance"]),
    }
    for name, slopes in ("slope", posterior.slopes), ("own_slope", posterior.own_slopes):
        if slopes is not None:
            columns |= {f"{name}_{key}": slopes[key] for key in (*SUMMARY, "exceedance")}
    if len(counts.panel.periods) == 1 and "predictive_p" in posterior.observations:
        # There is no periods.csv.
        columns["predictive_p"] = posterior.observations["predictive_p"][:, 0]
    return columns | _further("areas", risks) | _median("rr_", risks) | {"predicted": ~has_count}


def _with_flags(inputs: Inputs, areas: pd.DataFrame) -> pd.DataFrame:
    """`flagged` is blank where there is no score, or neither a rule nor a class."""
    flagged = areas["class"].ne(NONE).astype("boolean").mask(areas["exceedance"].isna())
    found: dict[str, dict[str, float]] = {}
    probability = pd.Series(np.nan, areas.index)
    for model, rule in inputs.rules.items():
        rows = areas["model"] == model
        flagged[rows] = rule.flags(scores := areas.loc[rows, "score"].to_numpy())
        for key in FROM_STUDY if rule.evidence else ():
            found.setdefault(f"study_{key}", {})[model] = getattr(rule.evidence, key)
        if rule.probability:
            # An area without a count is like none from which the study has learnt.
            expected = areas.loc[rows, "expected"].where(areas["observed"].notna())
            probability[rows] = rule.probability.of(scores, expected.to_numpy())
    flagged = flagged.mask(areas["score"].isna())
    return areas.assign(
        flagged=flagged if flagged.hasnans else flagged.astype(bool),
        **{column: areas["model"].map(by_model) for column, by_model in found.items()},
        **({"study_probability": probability} if found else {}),
    )


def _rules(inputs: Inputs, areas: pd.DataFrame) -> pd.DataFrame:
    counts, rows = areas.groupby("model")["flagged"].sum(), []
    for entry in inputs.entries:
        if not (rule := inputs.rules.get(entry.name)):
            continue
        row = {"model": entry.name, "score": entry.score.label, "rule": rule.name}
        numbers = {"cutoff": rule.cutoff, "fdr": rule.fdr, "flagged": int(counts[entry.name])}
        rows.append({**row, **numbers, **(asdict(rule.evidence) if rule.evidence else {})})
    return pd.DataFrame(rows)


def _calibration(inputs: Inputs) -> list[dict[str, object]]:
    """The rows of each model's check of `study_probability`."""
    learnt = {model: rule.probability for model, rule in inputs.rules.items() if rule.probability}
    return [{"model": model, **row} for model, one in learnt.items() for row in one.check]


def _periods(inputs: Inputs, posterior: Posterior) -> dict[str, object]:
    if not posterior.observations:
        return {}
    counts, panel = inputs.data.counts, inputs.data.counts.panel
    observations = {key: values.ravel() for key, values in posterior.observations.items()}
    return {
        "area": np.repeat(np.array(panel.graph.ids, dtype=object), len(panel.periods)),
        "period": panel.periods * panel.graph.size,
        **_raw(
            {name: values.ravel() for name, values in _cases(counts).items()},
            panel.expected.ravel(),
        ),
        **_risks(observations),
        "cpo": observations["cpo"],
        **_further("periods", observations),
        **_median("rr_", observations),
        "predicted": np.isnan(counts.observed.ravel()),
    }


def _overall(inputs: Inputs, posterior: Posterior) -> dict[str, object]:
    if posterior.overall is None:
        return {}
    risks = {f"rr_{key}": posterior.overall[key] for key in SUMMARY}
    if posterior.overall_odds is not None:
        risks |= {f"odds_{key}": posterior.overall_odds[key] for key in SUMMARY}
    return {"period": inputs.data.counts.panel.periods, **risks} | _median("rr_", posterior.overall)


def _effects(_: Inputs, posterior: Posterior) -> dict[str, object]:
    parts = [
        pd.DataFrame(
            {
                "term": name,
                "level": effect.levels,
                "position": np.nan if effect.positions is None else effect.positions,
                **{f"ratio_{key}": effect.ratios[key] for key in SUMMARY},
                **_median("ratio_", effect.ratios),
            }
        )
        for name, effect in posterior.effects.items()
    ]
    return dict(pd.concat(parts, ignore_index=True)) if parts else {}


def _parameters(_: Inputs, posterior: Posterior) -> dict[str, object]:
    values = {key: posterior.parameters[key] for key in (*SUMMARY, "ess", "rhat")}
    return {
        "parameter": posterior.parameter_names,
        **values,
        **_further("parameters", posterior.parameters),
        **_median("", posterior.parameters),
    }


def _criteria(_: Inputs, posterior: Posterior) -> dict[str, object]:
    return {
        key: [posterior.criteria.get(key, np.nan)] for key in (*FIRST_CRITERIA, *posterior.criteria)
    }


def _fit_checks(inputs: Inputs, posteriors: Mapping[str, Posterior]) -> pd.DataFrame:
    counts, seed = inputs.data.counts, inputs.spec.seed
    return pd.DataFrame(
        fit_checks(counts, posteriors[entry.name], entry.capabilities.likelihood, seed)
        for entry in inputs.entries
    )


def _further(table: str, given: Columns) -> dict[str, object]:
    return {key: given[key] for key in FURTHER[table] if key in given}


def _median(prefix: str, given: Columns) -> dict[str, object]:
    """A comparator has none."""
    return {f"{prefix}median": given["median"]} if "median" in given else {}


def _cases(counts: Counts) -> Columns:
    return {"observed": counts.known, **hidden_columns(counts)}


def _raw(cases: Columns, expected: np.ndarray) -> dict[str, object]:
    """The known cases alone would drag the SMR down, so it rests on the estimate."""
    observed = cases.get("cases_estimate", cases["observed"])
    smr = np.divide(observed, expected, out=np.full(len(observed), np.nan), where=expected > 0)
    return {**cases, "expected": expected, "smr": smr}


def _risks(risks: Columns) -> dict[str, object]:
    return {
        **{f"rr_{key}": risks[key] for key in SUMMARY},
        "exceedance": risks["exceedance"],
        "class": np.where(np.isnan(risks["exceedance"]), "", classify(classed_by(risks))),
    }
