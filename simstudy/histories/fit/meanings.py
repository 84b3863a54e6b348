"""The tables that a fit of histories can write. One that no model fills is left out."""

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

_TRANSITION = {"transition": "The two states, as in `0->1`."}
_EVENTS = {
    "events": "How many such transitions were seen.",
    "at_risk": "The time at risk of it, or the number of steps between periods.",
}
_STATISTIC = {"statistic": "The number of 0->1, of 1->0, of both, or of subjects never in state 1."}

TABLES = {
    "parameters": FitTable(
        "A row for each model and parameter.",
        {
            **MODEL,
            "parameter": "`COLUMN[A->B]` is a log odds ratio or log intensity ratio per unit.",
            "mean, sd": "The posterior's. Under `mcem`, the estimate and its standard error.",
            "lower, upper": "The 95% interval.",
            **DIAGNOSTICS,
            **CONVERGED,
        },
    ),
    "criteria": FitTable(
        "A row for each model. The criteria are blank under `mcem`.",
        {
            **MODEL,
            **DEVIANCE,
            "p_no_stayers": "The posterior probability that every subject is a mover.",
            **CONVERGED,
            "engine": "`mcmc` or `mcem`.",
        },
    ),
    "areas": FitTable(
        "A row for each model with area effects, area and transition.",
        {
            **MODEL,
            **AREA,
            **_TRANSITION,
            **_EVENTS,
            "mean, sd, lower, upper": "The effect on the log odds or log intensity, with its 95% "
            "interval.",
            "exceedance": "The probability that the effect is above 0.",
            **NAME,
            **CONVERGED,
        },
    ),
    "curves": FitTable(
        "A row for each model, transition and time, with covariates and area effects at 0.",
        {
            **MODEL,
            **_TRANSITION,
            "period, time": "The period under `mover-stayer`, or the time under `multi-state`.",
            "mean, sd, lower, upper": "A mover's probability of the transition, or its cumulative "
            "baseline intensity, with the 95% interval.",
            "observed": "The share who made it, of all who could, stayers included.",
            "nelson_aalen": "The Nelson-Aalen estimate, with those at risk weighted by their "
            "fitted covariate and area effects. It should follow the curve.",
            "unadjusted": "The plain Nelson-Aalen estimate.",
            **CONVERGED,
        },
    ),
    "subjects": FitTable(
        "A row for each mover-stayer model and subject.",
        {
            **MODEL,
            "subject": "The subject's id.",
            **AREA,
            "periods, periods_in_state_1": "In how many periods it was seen, and seen in state 1.",
            "stayer": "The probability that it is a stayer.",
            **CONVERGED,
        },
    ),
    "checks": FitTable(
        "A row for each sampled mover-stayer model and predictive check.",
        {
            **MODEL,
            **_STATISTIC,
            "observed": "Its value in the data.",
            "mean, lower, upper": "Its mean and 95% interval in replicated data sets.",
            "predictive_p": "The share of those above the observed value, with ties as half.",
            **CONVERGED,
        },
    ),
    "replicated": FitTable(
        "The checks' predictive distributions: a row for each model, statistic and value.",
        {
            **MODEL,
            **_STATISTIC,
            "value, draws": "A value, and how many replicated data sets have it.",
            **CONVERGED,
        },
    ),
    "transitions": FitTable("A row for each transition.", _TRANSITION | _EVENTS),
    "neighbours": NEIGHBOURS,
}
