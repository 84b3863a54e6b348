"""What a fit found: the flagged areas, and which model the data prefer."""

from functools import partial

import pandas as pd

from simstudy.core.text import joined
from simstudy.counts.models.entries import engine_pairs
from simstudy.counts.report.fit import flag_text, flags
from simstudy.counts.report.fit.fit_text import fit_in_words
from simstudy.counts.report.fit.results import FitResults
from simstudy.counts.report.fit.suppression import hidden_totals
from simstudy.counts.report.model_text import explain_risks, remedy
from simstudy.fitting.report import plots
from simstudy.fitting.report.dic import CLOSE, dic_choice
from simstudy.fitting.report.stored import formatted
from simstudy.report.blocks import Block, Figure, Table, Text

UNLIKE_CRITERIA = (
    "If strata are suppressed, a Poisson model's criteria are of each one's range and another "
    "likelihood's are of their sum's. DIC and WAIC then cannot choose between the two."
)


def findings(fit: FitResults) -> list[Block]:
    # Hot spots and unusual trends are separate questions, so each gets its answer.
    of_risks = [model for model in fit.flaggers if model not in fit.detectors]
    leaders = dict.fromkeys([fit.best, *of_risks[:1], *fit.scans, *fit.detectors])
    blocks: list[Block] = [Text(flags.verdict(fit, model), "answer") for model in leaders]
    choice = _choice(fit) if len(fit.models) > 1 else ""
    if choice and fit.recommended:
        choice += f" That does not bear on the flags: the study chose {fit.best} beforehand."
    if among_models := f"{choice} {flags.agreement(fit)}".strip():
        blocks.append(Text(among_models, "answer"))
    blocks += [
        Text(
            f"{model} has not converged: {nonconvergence}. Do not rely on its results. "
            f"{remedy(fit.entries.values())}",
            "warning",
        )
        for model, nonconvergence in fit.manifest["complaints"].items()
    ]
    cautions = fit.tables["criteria"].get("caution", [])
    blocks += [Text(text, "warning") for text in cautions if text and isinstance(text, str)]
    if fit.models and (lowest := fit.ranking["dic"].idxmin()) != fit.ranked[0]:
        caution = (
            f"{lowest} has a lower DIC than {fit.ranked[0]}, and may be better once it converges."
        )
        blocks.append(Text(caution, "warning"))
    blocks += fit_in_words(fit.tables["criteria"], fit.entries.values(), fit.manifest)
    notes = explain_risks(list(fit.models.values()))
    if picking := [name for name, one in fit.models.items() if one.capabilities.picks_by_area]:
        flattered = (
            f"The criteria of {joined(picking)} are optimistic: each area picks the model that "
            "fits its counts, and is then judged on the same counts."
        )
        notes += [flattered] if len(fit.models) > len(picking) else []
    if hidden := hidden_totals(fit.tables["areas"]):
        notes.insert(0, hidden)
        likelihoods = {one.capabilities.likelihood for one in fit.models.values()}
        notes += [UNLIKE_CRITERIA] if "poisson" in likelihoods and len(likelihoods) > 1 else []
    notes += [flag_text.OVERALL] if fit.spec.summary.relative_to == "overall" else []
    blocks += [*flags.caveats(fit), *(Text(note, "note") for note in notes)]
    return [
        *blocks,
        *flags.rules_table(fit),
        *flags.areas_table(fit, fit.best),
        *flags.maps(fit),
        *flags.calibration_table(fit, fit.best),
    ]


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
        caption = (
            f"Each model's criteria above the lowest. Gaps up to {CLOSE} (dashed) mean little."
        )
        draw = partial(plots.gaps, gaps, colours, CLOSE)
        blocks.append(Figure("model-comparison", caption, draw))
    return blocks
