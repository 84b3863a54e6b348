"""The tables that a fit of counts can write. What a method does not give is blank or left out."""

from simstudy.fitting.meanings import (
    AREA,
    CONVERGED,
    DEVIANCE,
    DIAGNOSTICS,
    MODEL,
    NAME,
    NEIGHBOURS,
    FitTable,
)

_PERIOD = {"period": "The period's label."}
_EXPECTED = {"expected": "The expected cases, to which the risk is relative."}
_OBSERVED = {"observed": "The known cases. Blank without any count."}
_CASES = {
    **_OBSERVED,
    "hidden_cells": "With suppressed counts, how many are hidden.",
    "cases_lower, cases_upper": "The least and the most cases that there can then be.",
    "cases_estimate": "The known cases, plus the hidden counts' means at a risk of 1.",
}
_COUNTED = {
    **_CASES,
    "expected": "The expected cases in the periods that have a count, or in all if none has.",
}
_SMR = {"smr": "The cases, or with hidden counts their estimate, over the expected cases."}
_RISK = {
    "rr_mean, rr_sd": "The posterior mean and sd of the relative risk.",
    "rr_lower, rr_upper": "Its 95% interval.",
}
_MEDIAN = {"rr_median": "The posterior median of the relative risk."}
_EXCEEDANCE = {"exceedance": "The posterior probability that the risk is above the threshold."}
_CLASS = {
    "class": "`possible` from an exceedance of 0.65, `probable` from 0.75, `hot spot` from 0.85, "
    "or else `none`. Under a model with a spike, an area's whole-period class goes by its score."
}
_WAIC = {"waic, p_waic": "Watanabe's criterion, and its effective number of parameters."}
_GEWEKE = {
    "geweke": "A z score of the first 10% of the draws against the last 50%, pooled over the "
    "chains. About 5% lie beyond ±1.96 by chance, and it does not decide `converged`."
}
_L_CRITERION = {
    "l_criterion": "The root mean squared difference between a count and its predictive draws, "
    "averaged over the row's counts. Lower is better, but it grows with the root of the count."
}
_PREDICTIVE_P = {
    "predictive_p": "The predictive probability of a higher count, plus half that of an equal one. "
    "The counts were also fitted, so values bunch towards 0.5."
}
_PREDICTED = {"predicted": "Whether the row has no count, so that its risk is a prediction."}
_RATIO = {
    "ratio_mean, ratio_median": "The ratio by which it multiplies the risk, or binomial odds.",
    "ratio_lower, ratio_upper": "Its 95% interval.",
}
_EFFECT = {
    "term": "The term, or the sum of several, as in `u+v`.",
    **_RATIO,
    "exceedance": "The probability that the ratio is above 1, whatever the threshold.",
    **CONVERGED,
}
_FORECAST = {
    **_PERIOD,
    **_EXPECTED,
    "rr_mean, rr_median, rr_lower, rr_upper": "The relative risk, with its 95% interval.",
    "count_mean, count_median, count_lower, count_upper": "The count, with an equal-tailed 95% "
    "predictive interval that includes its ends.",
    "kind": "Always `forecast`.",
    **CONVERGED,
}
_WHAT_IF = {
    **_EXPECTED,
    "fitted_rr, fitted_cases": "The mean risk and cases over all periods, as fitted.",
    "rr_mean, rr_lower, rr_upper": "The risk under the change, with its 95% interval.",
    "rr_difference_mean, rr_difference_lower, rr_difference_upper": "That less the fitted risk.",
    "cases_mean, cases_lower, cases_upper": "The mean cases under the change.",
    "cases_difference_mean, cases_difference_lower, cases_difference_upper": "Those less the "
    "fitted cases.",
    "probability_of_fall": "The posterior probability that the change lowers the risk.",
    **CONVERGED,
}
_PRIOR = {**MODEL, "prior": "The set of priors, or `own` for the model's own."}

TABLES = {
    "areas": FitTable(
        "A row for each model and area, over the whole period.",
        {
            **MODEL,
            **AREA,
            **NAME,
            **_COUNTED,
            **_SMR,
            **_RISK,
            **_MEDIAN,
            **_EXCEEDANCE,
            **_CLASS,
            "score": "What the method flags areas by. For most models it is the exceedance.",
            "flagged": "Whether the fit's rule flags it. Blank without a score or a rule.",
            "cluster": "The number of its cluster in `clusters`. Blank outside them all.",
            **_PREDICTED,
            "slope_mean, slope_sd, slope_lower, slope_upper": "If areas have their own trends, "
            "the change in log risk, or binomial log odds, per period.",
            "slope_exceedance": "The probability of a rise.",
            "own_slope_mean, own_slope_sd, own_slope_lower, own_slope_upper, "
            "own_slope_exceedance": "The same, without the trend that all areas share.",
            "unusual, unusual_ess": "BaySTDetect's probability of an unusual trend, or the "
            "mixture's rule 2, and its effective sample size.",
            "rule_1, rule_2": "The mixture's two scores.",
            "study_sensitivity, study_ppv, study_prevalence": "With a study, as in `flags`.",
            "study_probability": "How often a simulated area with this score, and about this "
            "expected count, was a true flag.",
            "detectable_risk, detectable_lower, detectable_upper, detectable_sensitivity, "
            "detectable_status": "After `solve --per-area`, the area's smallest detectable risk, "
            "with the `lower`, `upper`, `sensitivity` and `status` of that solution.",
            **_L_CRITERION,
            **_PREDICTIVE_P,
            **DIAGNOSTICS,
            **_GEWEKE,
            **CONVERGED,
        },
    ),
    "periods": FitTable(
        "A row for each model, area and period, if there are several periods.",
        {
            **MODEL,
            **AREA,
            **_PERIOD,
            **_CASES,
            **_EXPECTED,
            **_SMR,
            **_RISK,
            **_MEDIAN,
            **_EXCEEDANCE,
            **_CLASS,
            **_PREDICTED,
            "common": "The mean risk under BaySTDetect's common model, or the mixture's without n.",
            "own": "The mean risk under BaySTDetect's area-specific model.",
            "wide": "The probability of the mixture's wide component. Blank without a count.",
            "cpo": "The count's probability given all the others. Unreliable for an outlier.",
            **_L_CRITERION,
            **_PREDICTIVE_P,
            **CONVERGED,
        },
    ),
    "overall": FitTable(
        "The whole map: a row for each model with terms in time, and period.",
        {
            **MODEL,
            **_PERIOD,
            **_RISK,
            **_MEDIAN,
            "odds_mean, odds_sd, odds_lower, odds_upper": "A binomial model's odds, from the terms "
            "that all areas share.",
            **CONVERGED,
        },
    ),
    "parameters": FitTable(
        "A row for each model and parameter.",
        {
            **MODEL,
            "parameter": "A coefficient has its term's NAME, a factor's are `NAME[level]`, a "
            "spline's `NAME_1` to `NAME_4`, and a second-order walk's line `NAME_linear`. A "
            "random term has `sd_NAME`, and others such as `mixing_NAME`.",
            "mean, sd, median": "Those of its posterior.",
            "lower, upper": "Its 95% interval.",
            **DIAGNOSTICS,
            **_GEWEKE,
            **CONVERGED,
        },
    ),
    "criteria": FitTable(
        "A row for each model, from the area-by-period counts. For each criterion lower is better.",
        {
            **MODEL,
            **DEVIANCE,
            **_WAIC,
            "cpo_score": "Minus the sum of log CPO.",
            "pearson": "The posterior mean of Pearson's statistic, without hidden counts.",
            **_L_CRITERION,
            "outside": "The share of counts whose `predictive_p` is below 0.025 or above 0.975. "
            "A hidden count is taken to lie inside.",
            "outside_usual": "That share for counts drawn at the fitted risks. Counts are whole "
            "numbers, so it is not 5%.",
            "outside_p": "The binomial chance of so many outside, at the usual share.",
            "periods_p": "Pearson's test of the map's totals against their fitted values, with a "
            "degree of freedom for each period whose variance is at least 5.",
            "moran_i, geary_c": "Moran's I and Geary's C of the areas' Pearson residuals, with "
            "binary weights. They leave out an area with no count, a hidden one, or no neighbour "
            "with a residual, and are blank if fewer than five remain.",
            "moran_p, geary_p": "From 999 permutations: small if neighbours' residuals are alike.",
            "engine": "`mcmc` or `inla`. Blank for a comparator.",
            "caution": "Any warning that `inla` may be inaccurate for these counts.",
            **CONVERGED,
        },
    ),
    "effects": FitTable(
        "A row for each model, factor, random effect or walk, and level.",
        {
            **MODEL,
            "term": "The term's name.",
            "level": "A factor's is set against its reference, and a walk's against the geometric "
            "mean of its levels.",
            "position": "The middle of a covariate's bin.",
            **_RATIO,
            "ratio_sd": "The ratio's posterior sd.",
            **CONVERGED,
        },
    ),
    "area_effects": FitTable(
        "A row for each model, term over the areas, and area.", MODEL | AREA | _EFFECT
    ),
    "area_period_effects": FitTable(
        "A row for each model, term over areas and periods, area and period.",
        MODEL | AREA | _PERIOD | _EFFECT,
    ),
    "area_ranks": FitTable(
        "With `--ranks`, a row for each model and area.",
        {
            **MODEL,
            **AREA,
            "rank_mean, rank_median": "The rank of the area's whole effect, where 1 is highest.",
            "rank_lower, rank_upper": "Its equal-tailed 95% interval.",
            **CONVERGED,
        },
    ),
    "what_if": FitTable(
        "With `--what-if`, a row for each model and area.", MODEL | AREA | _WHAT_IF
    ),
    "what_if_overall": FitTable(
        "The same for the whole map: a row for each model.",
        {**MODEL, "change": "The changes, in the order in which they apply.", **_WHAT_IF},
    ),
    "flags": FitTable(
        "A row for each detector, or for any model under `--cutoff`, `--fdr` or a study.",
        {
            **MODEL,
            "score": "What its score is.",
            "rule, cutoff, fdr": "The rule's name, and its cutoff or its false discovery rate.",
            "flagged": "How many areas it flags.",
            "study, cell, replicates": "Where the figures that follow come from.",
            "sensitivity, specificity, ppv": "The rule's, in the study. Blank if withheld.",
            "prevalence": "The share of the study's areas that were hot spots.",
            "false_flags": "The false flags on a map, on average.",
            "any_false_alarm": "The share of maps with any false flag.",
            "true_above": "The true risk above which a flag counted as true. Blank if only "
            "planted areas did.",
            "recommended": "Whether the study advises this model with this rule.",
            "caveats": "How the study differs from the fit.",
        },
    ),
    "cutoff_flags": FitTable(
        "A row for each detector of trends, score, cutoff and area.",
        {
            **MODEL,
            "by": "The column of `areas` that has the score.",
            "cutoff": "0.5, 0.6, 0.7, 0.8, 0.9 or 0.95.",
            **AREA,
            "flagged": "Whether the score is above it.",
            **CONVERGED,
        },
    ),
    "calibration": FitTable(
        "With a study, a row for each model and band of `study_probability`, cross-validated.",
        {
            **MODEL,
            "lower, upper": "The band's ends.",
            "areas": "How many simulated areas fell in it.",
            "predicted, observed": "Their mean probability, and the share that were true flags.",
        },
    ),
    "error_rates": FitTable(
        "With a study, a row for each model and cutoff: what the study found there.",
        {
            **MODEL,
            "cutoff": "About a hundred round ones, and the rule's own. That row repeats `flags`, "
            "whose figures for a target are cross-validated.",
            "sensitivity, specificity, ppv": "Over the same simulated maps as in `flags`.",
            "false_flags": "The mean number of false flags in a map.",
            "any_false_alarm": "The share of maps with a false flag.",
        },
    ),
    "changes": FitTable(
        "When a study fits its data again, a row for each area that only one answer flags.",
        {**MODEL, **AREA, **NAME, "change": "`gained` or `lost`."},
    ),
    "clusters": FitTable(
        "A row for each cluster of a scan, and each connected group of a model's flagged areas.",
        {
            **MODEL,
            "cluster": "From 1: a scan's by likelihood, and a model's by exceedance and then by "
            "fitted excess cases.",
            "areas": "How many it holds.",
            **_CASES,
            "expected": "As in `areas`, but for a scan scaled to the map's total cases.",
            "missing_counts": "How many of its counts are missing, if the table lacks any.",
            "relative_risk": "For a scan, observed over expected against that ratio outside. For "
            "a model, the posterior mean.",
            "llr, p": "A scan's log likelihood ratio, and its Monte Carlo p-value.",
            "direction": "`high` or `low`.",
            "first_period, last_period": "Those of a space-time cluster.",
            "rr_lower, rr_upper": "A model's 95% interval for the group's risk.",
            **_EXCEEDANCE,
            **CONVERGED,
        },
    ),
    "groups": FitTable(
        "With `--group`, a row for each model and group.",
        {
            **MODEL,
            "group, areas": "Its name, and how many areas it holds.",
            **_COUNTED,
            "missing_counts": "How many are missing. The SMR leaves them out, but a model "
            "predicts their risks.",
            **_SMR,
            "smr_lower, smr_upper": "Its exact Poisson 95% interval, which takes the expected "
            "cases as known and covers the whole range of any hidden counts.",
            "rr_mean, rr_lower, rr_upper": "The posterior mean and 95% interval of its risk.",
            **_EXCEEDANCE,
            **CONVERGED,
        },
    ),
    "group_areas": FitTable(
        "With `--group`, a row for each area of each group.",
        {"group": "The group's name.", **AREA, **NAME},
    ),
    "rates": FitTable(
        "With populations, a row for each kind of rate, area and period.",
        {
            **AREA,
            "kind": "`crude`, `direct` or `smoothed`.",
            "model": "Blank unless the rate is smoothed.",
            "period": "Blank for the whole time.",
            "rate, lower, upper": "The rate per 100,000, with its 95% interval.",
            "reliable": "False if the rate is blank, or has any note but the last three.",
            "cases, population": "What the crude rate rests on. `cases` is blank if any is hidden.",
            "standard": "What the rate is standardised to.",
            "note": "Any of `few cases`, `wide interval`, `no count`, `missing strata`, `no people "
            "in a band`, `not converged`, `estimated from hidden counts`, `missing periods` and "
            "`no term in time`, between semicolons.",
        },
    ),
    "forecast": FitTable(
        "With `--forecast`, a row for each model, area and future period.", MODEL | AREA | _FORECAST
    ),
    "forecast_overall": FitTable(
        "The same for the whole map, from joint draws: a row for each model and future period.",
        {**MODEL, **_FORECAST, "basis": "Where the expected counts came from."},
    ),
    "outcomes": FitTable(
        "A row for each model of several outcomes, outcome and area.",
        {
            **MODEL,
            "outcome": "The outcome's label.",
            **AREA,
            **_OBSERVED,
            **_EXPECTED,
            **_RISK,
            **_EXCEEDANCE,
            "shared_mean, shared_lower, shared_upper": "The shared field at a weight of 1, as a "
            "ratio of risks, with its 95% interval.",
            "specific_mean, specific_lower, specific_upper": "The outcome's own field, likewise.",
            "shared_exceedance, specific_exceedance": "The probability that each is above 1.",
            **DIAGNOSTICS,
            **CONVERGED,
        },
    ),
    "sensitivity": FitTable(
        "With `--prior-sensitivity`, a row for each model and set of priors.",
        {
            **_PRIOR,
            "dic, p_d, waic": "As in `criteria`.",
            "top_squared_difference, bottom_squared_difference": "The squared changes in "
            "`rr_mean`, summed over the ten highest or ten lowest areas under the `own` priors.",
            "top_rank_change, bottom_rank_change": "The same sums of the absolute changes in rank.",
            "flagged, class_changes": "How many areas have a class, and how many change theirs.",
            **CONVERGED,
        },
    ),
    "sensitivity_variances": FitTable(
        "A row for each model, set of priors and variance component.",
        {
            **_PRIOR,
            "component": "`variance_` and a term's name, or `spatial_share`. In each draw that is "
            "sd_u² / (sd_u² + sd_v²), or the mixing share of a BYM2 or Leroux term.",
            "mean, sd, lower, upper": "Its posterior mean, sd and 95% interval.",
            **CONVERGED,
        },
    ),
    "sensitivity_areas": FitTable(
        "A row for each model, set of priors and area.",
        {
            **_PRIOR,
            **AREA,
            **NAME,
            **_RISK,
            **_EXCEEDANCE,
            "score": "That of a model with a spike.",
            "rank": "By `rr_mean`, where 1 is the highest.",
            **_CLASS,
            "own_class, changed": "The class under the model's own priors, and whether it differs.",
            **CONVERGED,
        },
    ),
    "proportionality": FitTable(
        "With strata, a row for each stratum of the most populous areas.",
        {
            **AREA,
            "stratum": "The stratum's label.",
            "observed, population": "Its known cases and its people in the area.",
            "cases_estimate": "With suppressed counts, the estimated cases, which give the rate.",
            "rate, reference_rate": "Its rate, and the rate that gave the expected counts.",
        },
    ),
    "crosswalk": FitTable(
        "A row for each area that was recoded or merged.",
        {"from, to": "Its id as given, and that of the area which it is now in."},
    ),
    "neighbours": NEIGHBOURS,
}
