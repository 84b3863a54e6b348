"""Settings as they enter a fingerprint: without the values that format 1 leaves out."""

from collections.abc import Mapping
from typing import Any

from pydantic import BaseModel

_SPOTS = {"within": 0.05}
_TRANSITION = {"coefficients": {}, "variance": 1}
OMITTED: dict[str, dict[str, object]] = {
    "SamplerSettings": {"min_ess": 1000, "max_rhat": 1.01, "max_sweeps": 200_000},
    "InlaSettings": {"marginals": "simplified-laplace"},
    "Summary": {"threshold": 1, "relative_to": "expected", "interval": "equal-tailed"},
    "PlantedSpots": _SPOTS | {"apart": 1, "redraw": False},
    "ColdSpots": dict(_SPOTS),
    "Background": {"noise": 0, "smooth": 0, "reach": 3, "redraw": True},
    "Departure": {"direction": "up", "cycle": 4, "keep_level": True},
    "Scan": {"min_cases": 1, "direction": "high", "likelihood": "poisson"},
    "NormalSpec": {"mean": 0, "sd": 1},
    "LogitSpec": dict(_TRANSITION),
    "IntensitySpec": _TRANSITION | {"shape": 1},
    "BinarySpec": {
        "covariates": {},
        "subjects_per_area": [1],
        "spatial": ["2CAR"],
        "kappa": [0.9],
        "correlation": [0],
        "mover_coefficients": {},
        "initial_coefficients": {},
    },
    "EventSpec": {
        "covariates": {},
        "recruitment": 0,
        "dropout_rate": 0,
        "areas": ["MCAR"],
        "correlations": {},
    },
    "MoverStayer": {
        "spatial": "2CAR",
        "covariates": (),
        "mover_covariates": (),
        "initial_covariates": (),
        "no_stayers": 0.5,
        "mover_prior": (1, 1),
        "standardised_sd": 2.5,
        "coefficient_sd": 1000**0.5,
        "wishart_df": 2,
        "wishart_scale": 1,
        "precision_shape": 0.5,
        "precision_rate": 0.5,
        "engine": "mcmc",
    },
    "MultiState": {
        "baseline": "weibull",
        "areas": "MCAR",
        "covariates": (),
        "coefficient_sd": 10,
        "shape_prior": (0.1, 0.1),
        "variance_df": 1,
        "variance_scale": 1,
    },
}
"""By class and key. These are the first release's defaults, and are part of the stored format.

They are not read from the classes, so that a changed default changes the fingerprint. A new key
belongs here with the value that does what was done without it, unless that value is None.
"""


def identifying(spec: BaseModel, **dump_options: Any) -> dict[str, Any]:
    """`spec` as plain values, without None and the values in `OMITTED`, at any depth."""
    return _pruned(spec, spec.model_dump(**dump_options))


def _pruned(value: Any, dumped: Any) -> Any:
    if isinstance(value, BaseModel):
        omitted, fields = OMITTED.get(type(value).__name__, {}), type(value).model_fields
        return {
            key: _pruned(getattr(value, key), item)
            for key, item in dumped.items()
            if getattr(value, key) != omitted.get(key) or fields[key].is_required()
        }
    if isinstance(value, Mapping):
        return {key: _pruned(value[key], item) for key, item in dumped.items()}
    if isinstance(value, list | tuple):
        return [_pruned(*pair) for pair in zip(value, dumped, strict=True)]
    return dumped
