"""The explorers as data for the page.

Every comparison of a score with a cut-off is made here, in the precision of a study's scores, so
that ties fall as they do in the tables. The scripts only look the results up.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from simstudy.report.drawing_data import numbers, scale_key, shades
from simstudy.report.explorers import AreaResults, Course, ErrorRates
from simstudy.report.style import ColourScale

PROBABILITIES = np.union1d(np.arange(101) / 100, [0.975, 0.995, 0.999])
MOST_STOPS = 150
"""Of a study's own cut-offs, besides the round ones and those of rules."""


def area_data(results: AreaResults, has_map: bool) -> dict[str, Any]:
    score, flagged = _floats(results.score), _floats(results.flagged) == 1
    study = results.error_rates
    stops = _stops(score, study, results.cutoff)
    reach = np.where(np.isnan(score), 0, np.searchsorted(_single(stops), _single(score)))
    is_cutoff = math.isfinite(results.cutoff)
    if is_cutoff:
        start = int(np.searchsorted(_single(stops), _single(results.cutoff)))
    else:  # The handle rests at the highest cut-off that keeps the rule's flags.
        start = max(int(reach[flagged].min(initial=len(stops))) - 1, 0)
    risk = None if results.risk is None else _floats(results.risk)
    risk = risk if risk is not None and np.isfinite(risk).any() else None
    layers = [] if risk is None else [(ColourScale.of_risks(results.risk_label, risk), risk)]
    layers.append((ColourScale(results.score_label, stops[0], stops[-1]), score))
    ranks = [-np.nan_to_num(one, nan=-np.inf) for one in (risk, score) if one is not None]
    at_rule = {heading: [value] for heading, value in results.rates_at_rule.items()}
    counted = study.counts if study else {}
    return {
        "stops": stops.tolist(),
        "start": start,
        "isCutoff": is_cutoff,
        "rule": results.rule,
        "scoreLabel": results.score_label,
        "flagged": np.flatnonzero(flagged).tolist(),
        # An area is flagged at the stops before this one.
        "reach": reach.tolist(),
        "order": np.lexsort(ranks).tolist(),
        "columns": _columns(results, risk, score),
        "layers": [
            {"key": scale_key(scale), "shades": shades(scale, values)}
            for scale, values in layers
            if has_map
        ],
        "course": results.course and _course(results.course),
        "study": study and _rates(study, stops),
        "atRule": _measures(
            {heading: one for heading, one in at_rule.items() if heading not in counted},
            {heading: one for heading, one in at_rule.items() if heading in counted},
        ),
    }


def cutoff_data(study: ErrorRates) -> dict[str, Any]:
    stops = _stops(_floats(study.cutoffs), study, math.nan)
    return {"stops": stops.tolist(), **_rates(study, stops)}


def _floats(values: ArrayLike) -> np.ndarray:
    """Pandas's missing values included."""
    return pd.Series(values).to_numpy(float, na_value=np.nan)


def _single(values: ArrayLike) -> np.ndarray:
    with np.errstate(over="ignore"):
        return np.asarray(values, np.float32)


def _stops(scores: np.ndarray, study: ErrorRates | None, own: float) -> np.ndarray:
    """The cut-offs that can be chosen, ascending."""
    scores = scores[np.isfinite(scores)]
    if study and not study.is_whole:
        grid = _floats(study.cutoffs)
        if len(grid) > MOST_STOPS:
            spaced = np.arange(len(grid)) % math.ceil(len(grid) / MOST_STOPS) == 0
            grid = grid[spaced | np.isin(_single(grid), _single(PROBABILITIES))]
    elif ((scores >= 0) & (scores <= 1)).all():
        grid = PROBABILITIES
    else:
        even = np.linspace(scores.min(), scores.max(), 41)
        spread = [*even, *np.quantile(scores, np.linspace(0, 1, 61))]
        grid = np.array(numbers(spread, 3), float)
    stops = np.array([own, *(study.rules.values() if study else ()), *grid])
    stops = stops[np.isfinite(stops)]
    return stops[np.unique(_single(stops), return_index=True)[1]] if len(stops) else PROBABILITIES


def _rates(study: ErrorRates, stops: np.ndarray) -> dict[str, Any]:
    cutoffs, chosen = _single(study.cutoffs), _single(stops)
    points = np.searchsorted(cutoffs, chosen, side="right") - 1
    if not study.is_whole:
        points[~np.isin(chosen, cutoffs)] = -1

    def at_stops(curves: Mapping[str, ArrayLike]) -> dict[str, np.ndarray]:
        return {name: np.append(curve, np.nan)[points] for name, curve in curves.items()}

    rules = {name: cutoff for name, cutoff in study.rules.items() if math.isfinite(cutoff)}
    places = np.searchsorted(chosen, _single(list(rules.values()))).tolist()
    return {
        "measures": _measures(at_stops(study.rates), at_stops(study.counts)),
        "rules": list(zip(rules, places, strict=True)),
        "note": study.note,
    }


def _measures(
    shares: Mapping[str, ArrayLike], counts: Mapping[str, ArrayLike]
) -> list[dict[str, Any]]:
    def per_cent(values: ArrayLike) -> np.ndarray:
        """To one decimal, or to three where one would make it look like none or all."""
        exact = 100 * np.asarray(values, float)
        return np.where(abs(exact - 50) > 49.9, exact.round(3), exact.round(1))

    return [
        *({"label": k, "unit": "%", "values": numbers(per_cent(v))} for k, v in shares.items()),
        *({"label": k, "unit": "", "values": numbers(v, 3)} for k, v in counts.items()),
    ]


def _columns(
    results: AreaResults, risk: np.ndarray | None, score: np.ndarray
) -> list[dict[str, Any]]:
    def column(heading: str, values: ArrayLike, digits: int = 3) -> dict[str, Any]:
        """`digits` are those shown. More are kept, to sort by."""
        series = pd.Series(values).infer_objects()
        if series.dtype.kind in "iuf":
            return {"heading": heading, "digits": digits, "values": numbers(_floats(series), 7)}
        if series.dtype.kind == "b":
            series = series.map({True: "yes", False: "no"})
        return {"heading": heading, "values": [None if pd.isna(v) else str(v) for v in series]}

    columns = [column("Observed", results.observed), column("Expected", results.expected)]
    if risk is not None:
        columns.append(column(results.risk_label, risk))
        if results.interval:
            lower, upper = map(_floats, results.interval)
            columns.append(column(results.interval_label, lower) | {"upper": numbers(upper, 7)})
    columns.append(column(results.score_label, score, 4))
    return columns + [column(heading, values) for heading, values in results.columns.items()]


def _course(course: Course) -> dict[str, Any]:
    """Each array is flat: an area's periods, then the next area's."""
    return {
        "label": course.label,
        "periods": list(map(str, course.periods)),
        "risk": numbers(course.risk, 3),
        "interval": course.interval and [numbers(end, 3) for end in course.interval],
        "raw": None if course.raw is None else numbers(course.raw, 3),
    }
