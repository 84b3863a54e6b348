"""The kernel's precisions, and the parameters that users see in their place.

There is a precision for each field, then one for each further structure of a blend, then the
likelihood's own parameter if it has one: a size, or the odds of a structural zero.
"""

from typing import Any

import numpy as np
from scipy.special import expit

from simstudy.counts.methods.latent.model import LatentModel
from simstudy.counts.methods.mcmc.own_moves import hyperparameters
from simstudy.counts.methods.mcmc.recording import ChainRecord
from simstudy.counts.methods.mcmc.scales import partner_row
from simstudy.counts.models.blends import Blend


def parameter_monitors(model: LatentModel) -> slice:
    areas = model.panel.graph.size
    return slice(areas, areas + model.precision_count + len(hyperparameters(model)))


def moving_monitors(model: LatentModel) -> np.ndarray:
    """Those of the parameters, less the rows of fields that have no unknown precision."""
    monitors = parameter_monitors(model)
    idle = [model.fields.index(field) for field in model.random if field not in model.scaled]
    return np.delete(np.arange(monitors.start, monitors.stop), idle)


def parameter_draws(model: LatentModel, record: ChainRecord) -> dict[str, np.ndarray]:
    """[chain, draw] on the natural scale.

    After the areas, the kernel monitors one value for each precision: a fixed field's
    coefficient, and otherwise the log sd.
    """
    rows = parameter_monitors(model)
    monitors = record.after_areas(rows.stop - rows.start).astype(float)
    draws = {f.name: monitors[model.fields.index(f)] + f.prior_mean for f in model.fixed}
    for level in filter(model.holds_centres, model.fixed):
        draws[level.name] -= sum(times * draws[f.name] for f, times in model.centred.items())
    for field in model.scaled:
        first, second = 2 * monitors[[model.fields.index(field), partner_row(model, field)]]
        if field.part == "smooth":
            draws[f"sd_{field.term_name}"] = np.exp(np.logaddexp(first, second) / 2)
            draws[f"mixing_{field.term_name}"] = expit(first - second)
        elif field.blend:
            values = _of_blend(field.blend, monitors[model.penalty_rows(field)])
            draws |= {f"{key}_{field.term_name}": one for key, one in values.items()}
        elif not field.part:
            draws[f"sd_{field.term_name}"] = np.exp(first / 2)
    if parameter := model.description.own_parameter:
        draws[parameter[0]] = likelihood_parameter(model, monitors[model.precision_count - 1])
    for k, hyper in enumerate(hyperparameters(model), start=model.precision_count):
        draws[hyper.name] = hyper.natural(monitors[k])
    return model.in_user_units(draws)


def likelihood_monitor(model: LatentModel) -> int:
    """That of the likelihood's own parameter, if it has one."""
    return parameter_monitors(model).start + model.precision_count - 1


def _of_blend(blend: Blend, log_sds: np.ndarray) -> dict[str, np.ndarray]:
    """From the monitor of each structure."""
    draws = {"sd": np.exp(log_sds[0])}
    for axis in blend.axes:
        logit = 2 * (log_sds[0] - log_sds[blend.stride(axis)])
        draws[axis.share] = expit(logit)
        draws["sd"] *= np.sqrt(axis.weights(expit(logit), expit(-logit))[0])
    return draws


def likelihood_parameter(model: LatentModel, monitored: Any) -> Any:
    """The likelihood's own parameter from its monitor. None if it has none."""
    if not (parameter := model.description.own_parameter):
        return None
    return np.exp(-2 * monitored) if parameter[1].role == "spread" else expit(-2 * monitored)
