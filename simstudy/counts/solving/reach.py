"""Where a search starts, and how far it can go before data cannot be drawn or fitted."""

import math

import numpy as np
from scipy.special import ndtri

from simstudy.core.cells import MAP, RELATIVE_RISK, SCALE_FACTOR, SCENARIO, Cell
from simstudy.core.errors import InputError
from simstudy.counts.solving.designs import at_level
from simstudy.counts.solving.question import PERIODS, Question, scales_with_periods
from simstudy.counts.study.checks import check_cases, check_counts
from simstudy.counts.study.study import Study
from simstudy.numerics.root_search import Levels


def possible_levels(study: Study, question: Question, cell: Cell, model: str) -> Levels:
    """The question's range, less any levels at which a study would be refused."""
    sought = question.sought
    asked = Levels(*question.bounds, origin=float(sought == RELATIVE_RISK), whole=sought == PERIODS)
    low, high = asked.lowest, asked.highest
    while problem := _refusal(study, at_level(study, sought, cell, model, high), model):
        if (high := asked.beyond(high, 0.8)) <= low:
            raise InputError(f"No {sought} in the range can be simulated: {problem}")
    if sought == PERIODS and not scales_with_periods(study, model):
        while problem := _refusal(study, at_level(study, sought, cell, model, low), model):
            if (low := low + 1) >= high:
                raise InputError(f"{model} needs more periods than the range has: {problem}")
    return Levels(low, high, asked.origin, asked.whole)


def _refusal(study: Study, cell: Cell, model: str) -> str:
    part, geography = study.generator.part(cell), study.geographies[cell.get(MAP)]
    own = {
        "scale_factors": [cell[SCALE_FACTOR]],
        "scenarios": {cell[SCENARIO]: study.spec.scenarios[cell[SCENARIO]]},
        **({"relative_risks": [cell[RELATIVE_RISK]]} if RELATIVE_RISK in cell else {}),
    }
    spec, method = study.spec.model_copy(update=own), study.methods[model]
    try:
        check_cases(study.document, spec, geography, part.highest(cell, spec.factors))
        check_counts(study.document, spec, geography, part)
        if method.uses_periods:
            method.check(part.panel(cell, periods=True))
    except InputError as error:
        return str(error)
    return ""


def first_guess(study: Study, question: Question, cell: Cell, cutoff: float) -> float:
    """Where a Poisson test of a typical hot spot has the wanted power, or else the study's level.

    The square root of a Poisson count is nearly normal, with a standard deviation of a half.
    """
    sought = question.sought
    if sought == PERIODS:
        own = float(len(study.geographies[cell.get(MAP)].baseline.periods))
    else:
        own = float(np.median(study.spec.factors[sought]))
        cell = Cell(cell, **{sought: own})
    truth = study.generator.truth(cell, 1)
    shift = float(ndtri(question.sensitivity) + ndtri(cutoff if 0.5 <= cutoff < 1 else 0.9)) / 2
    if not truth.hot.any() or shift <= 0:
        return own
    roots = np.sqrt(truth.expected[truth.hot])
    if sought == RELATIVE_RISK:
        return (1 + shift / (float(np.median(roots)) or math.inf)) ** 2
    excess = float(np.median(roots * (np.sqrt(truth.risk[truth.hot]) - 1)))
    return own * (shift / excess) ** 2 if excess > 0 else own
