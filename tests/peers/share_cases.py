"""Binary histories on a weighted map, with covariates on being a mover and on the first state."""

from dataclasses import replace

import numpy as np
from scipy.special import expit, logit

from simstudy.histories.models import MoverStayer
from tests.counts.methods.calibration import broken_map
from tests.peers.mover_stayer_cases import FOLDER, blank, draw_effects, simulate, with_weights

POSTERIOR = FOLDER / "weighted-shares.csv"
MODEL = MoverStayer(
    covariates=("x",),
    mover_covariates=("x", "tall"),
    initial_covariates=("tall",),
    knots_at=(3.5,),
    mover_prior=(5, 2),
    coefficient_sd=3,
    wishart_df=4,
    wishart_scale=2,
)


def frame_on(graph, periods, per_area, rng):
    frame = blank(graph, periods, per_area, 0.04, rng)
    tall = np.where(frame.states < 0, np.nan, 3.0 * rng.integers(2, size=(len(frame.area), 1)))
    return replace(frame, covariates=frame.covariates | {"tall": tall})


def by_subject(frame, truth):
    """The truth, with each subject's own two probabilities."""
    own = dict(truth)
    for share in "mover", "initial":
        shift = sum(
            truth.get(f"{name}[{share}]", 0) * np.nan_to_num(x[:, 0] - np.nanmean(x[:, 0]))
            for name, x in frame.covariates.items()
        )
        own[f"p_{share}"] = expit(logit(truth[f"p_{share}"]) + shift)
    return own


def peer_data():
    rng, graph = np.random.default_rng(2005), with_weights(broken_map(15, 4, 1))
    truth = {"p_mover": 0.7, "p_initial": 0.3, "intercept[0->1]": -0.5, "x[0->1]": 0.5}
    truth |= {"x[mover]": 1, "tall[mover]": -0.3, "tall[initial]": 0.4}
    frame, effects = frame_on(graph, 7, 5, rng), draw_effects(graph, np.eye(2), 0.8, rng)
    return simulate(frame, by_subject(frame, truth), effects, rng)[0]
