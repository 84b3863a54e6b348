"""What a fit found: the flagged areas, and which model the data prefer."""

from dataclasses import replace

import pandas as pd

from simstudy.core.text import joined
from simstudy.counts.models.entries import engine_pairs
from simstudy.counts.report.fit import areas, clusters, flag_text, flags, sensitivity
from simstudy.counts.report.fit.fit_text import CRUDE, misfits
from simstudy.counts.report.fit.predicted import predicted_flags
from simstudy.counts.report.fit.results import FitResults
from simstudy.counts.report.fit.suppression import hidden_totals
from simstudy.counts.report.model_text import explain_risks, remedy
from simstudy.fitting.report import charts
from simstudy.fitting.report.dic import CLOSE, dic_choice
from simstudy.fitting.report.stored import formatted
from simstudy.report.blocks import Block, Drawing, Section, Table, Text

MISFIT = "{} does not fit these counts well, so its flags may mislead. The reasons are below."
UNLIKE_CRITERIA = (
    "If strata are suppressed, a Poisson model's criteria are of each one's range and another "
    "likelihood's are of their sum's. DIC and WAIC then cannot choose between the two."
)


def findings(fit: FitResults) -> Section:
    first = [b for model in fit.in_order for b in opening(fit, model, flags.verdict(fit, model))]
    first += common_caveats(fit)
    # Hot spots, clusters and unusual trends are separate questions, so each gets its answer.
    of_risks = [model for model in fit.flaggers if model not in fit.detectors]
    leaders = {one: flags.verdict(fit, one) for one in [*of_risks[:1], *fit.scans, *fit.detectors]}
    rest: list[Block] = []
    for model in fit.in_order:
        rest += details(fit, model)
        rest += [
            Text(f"{text} Choose {leader} as the model for more.", model=model)
            for leader, text in leaders.items()
            if leader != model and not (leader in of_risks[:1] and model in of_risks)
        ]
        rest += sensitivity.verdict(fit, model)
    return Section(
        "Findings", [*first, *rest, *_among_models(fit), *_notes(fit)], "answer", len(first)
    )


def opening(fit: FitResults, model: str, verdict: str) -> list[Block]:
    """The first screen while this model is selected."""
    criteria, rule = fit.rows("criteria", model), fit.rules.get(model, {})
    checks = misfits(criteria, [fit.entries[model]], fit.manifest)
    cautions = [text for text in criteria.get("caution", []) if isinstance(text, str)]
    cautions += [flag_text.caveat(rule), predicted_flags(fit.rows("areas", model))]
    passed = [convergence(fit, model), *(one.text for one in checks if one.tone == "note")]
    texts = [
        Text(verdict, "answer"),
        Text(flags.trust(fit, model), "answer"),
        *(Text(MISFIT.format(model), "warning") for one in checks if one.tone == "warning"),
        *(Text(text, "warning") for text in cautions),
        Text(" ".join(filter(None, passed)), "note"),
    ]
    picture = clusters.scan_map(fit, model) or areas.main_picture(fit, model)
    return [*(replace(one, model=model) for one in texts if one.text), *picture]


def details(fit: FitResults, model: str) -> list[Block]:
    """What follows its `opening`."""
    checks = misfits(fit.rows("criteria", model), [fit.entries[model]], fit.manifest)
    faults = [replace(one, model=model) for one in checks if one.tone == "warning"]
    return [*flags.areas_table(fit, model), *faults]


def convergence(fit: FitResults, model: str) -> str:
    """Empty if it has not converged, which is a warning under every model."""
    if model in fit.manifest["complaints"]:
        return ""
    if model in fit.approximated:
        return (
            f"{model} has converged: its numerical integration (INLA) was completed. That is an "
            "approximation, which is rougher where cases are few."
        )
    if model not in fit.with_chains:
        return f"{model} is a comparator, which has no checks of convergence."
    watched = pd.concat(fit.rows(table, model) for table in ("parameters", "areas"))
    return (
        f"{model} has converged, so its computation ran long enough (effective sample size at "
        f"least {watched['ess'].min() // 1:,.0f}; highest R-hat {watched['rhat'].max():.3f})."
    )


def common_caveats(fit: FitResults) -> list[Block]:
    """Those of the first screen that show whichever model is selected."""
    blocks: list[Block] = [
        Text(
            f"{model} has not converged: {nonconvergence}. Do not rely on its results. "
            f"{remedy(fit.entries.values())}",
            "warning",
        )
        for model, nonconvergence in fit.manifest["complaints"].items()
    ]
    crude = CRUDE if fit.manifest.get("crude_expected") else ""
    if "follows" in fit.manifest:  # A study file has keys in place of options.
        crude = crude.replace("--stratum", "data.strata")
    return blocks + [
        Text(one, "note") for one in (crude, hidden_totals(fit.tables["areas"])) if one
    ]


def _among_models(fit: FitResults) -> list[Block]:
    choice = _choice(fit) if len(fit.models) > 1 else ""
    if choice and fit.recommended:
        choice += f" That does not bear on the flags: the study chose {fit.best} beforehand."
    text = f"{choice} {flags.agreement(fit)}".strip()
    blocks: list[Block] = [Text(text)] if text else []
    if fit.models and (lowest := fit.ranking["dic"].idxmin()) != fit.ranked[0]:
        caution = (
            f"{lowest} has a lower DIC than {fit.ranked[0]}, and may be better once it converges."
        )
        blocks.append(Text(caution, "warning"))
    return blocks


def _notes(fit: FitResults) -> list[Block]:
    notes = explain_risks(list(fit.models.values()))
    if picking := [name for name, one in fit.models.items() if one.capabilities.picks_by_area]:
        flattered = (
            f"The criteria of {joined(picking)} are optimistic: each area picks the model that "
            "fits its counts, and is then judged on the same counts."
        )
        notes += [flattered] if len(fit.models) > len(picking) else []
    if "hidden_cells" in fit.tables["areas"]:
        likelihoods = {one.capabilities.likelihood for one in fit.models.values()}
        notes += [UNLIKE_CRITERIA] if "poisson" in likelihoods and len(likelihoods) > 1 else []
    notes += [flag_text.OVERALL] if fit.spec.summary.relative_to == "overall" else []
    return [Text(note, "note") for note in notes]


def _choice(fit: FitResults) -> str:
    usable = fit.ranking[fit.ranking["converged"]]
    if len(usable) < 2:
        return dic_choice(fit.ranking)
    by_waic = usable["waic"].idxmin()
    lead = usable["waic"].iloc[0] - usable["waic"].min()
    verdict = f"{by_waic} too" if by_waic == fit.ranked[0] else f"{by_waic} instead, by {lead:,.1f}"
    return f"{dic_choice(fit.ranking)} WAIC prefers {verdict}."


def _between_engines(fit: FitResults, model: str, reference: str) -> Text:
    first, other = (fit.rows("areas", name).set_index("area") for name in (model, reference))
    exceedance, risk = ((first[key] - other[key]).abs() for key in ("exceedance", "rr_mean"))
    flagged = set(fit.flagged(model)["area"]) ^ set(fit.flagged(reference)["area"])
    return Text(
        f"{model} (INLA) and {reference} (MCMC) are one model. Their exceedances differ by "
        f"{exceedance.mean():.3f} on average and by at most {exceedance.max():.3f}, and their "
        f"risks by at most {risk.max():.3f}. Only one of them flags {len(flagged):,} of the "
        f"{len(first):,} areas."
    )


def comparison(fit: FitResults) -> list[Block]:
    if not fit.models:
        return []
    ranking = fit.ranking
    headings = {"dic": "DIC", "p_d": "pD", "waic": "WAIC", "p_waic": "pWAIC"}
    headings |= {"mean_deviance": "Mean deviance", "cpo_score": "CPO score", "pearson": "Pearson"}
    rows = {
        "Model": fit.ranked,
        **{heading: formatted(ranking[key], ",.1f") for key, heading in headings.items()},
        "Areas flagged": [f"{len(fit.flagged(model)):,}" for model in fit.ranked],
        "Converged": ["yes" if converged else "no" for converged in ranking["converged"]],
    }
    caption = (
        "Lower DIC, WAIC, mean deviance, CPO score (minus the sum of log CPO) and mean Pearson "
        "statistic are better. pD and pWAIC are the effective numbers of parameters."
    )
    if fit.approximated:
        rows["Engine"] = ["INLA" if model in fit.approximated else "MCMC" for model in fit.ranked]
    blocks: list[Block] = [Table(pd.DataFrame(rows), caption)]
    blocks += [_between_engines(fit, *pair) for pair in engine_pairs(fit.models.values()).items()]
    if len(ranking) > 1:
        criteria = ranking[["dic", "waic"]]
        gaps = (criteria - criteria.min()).rename(columns=headings, index=fit.label)
        colours = [fit.colours[model] for model in fit.ranked]
        caption = f"Each model's criteria above the lowest. Gaps up to {CLOSE} mean little."
        blocks.append(Drawing("model-comparison", caption, charts.gaps(gaps, colours, CLOSE)))
    return blocks
