import numpy as np
import pandas as pd
import pytest

from simstudy.counts.methods.inla import real_data
from simstudy.counts.methods.inla.settings import InlaSettings
from simstudy.counts.methods.mcmc.single_fit import fit_posterior
from simstudy.counts.methods.posterior import Summary
from simstudy.counts.models.model import Model
from simstudy.numerics.chains import SamplerSettings
from tests.counts.methods.calibration import miscalibrated, panel_on, ranks
from tests.counts.methods.test_calibration import INTERCEPT, NARROW, U, V
from tests.peers.weighted_cases import GRAPH, MODEL, POSTERIOR, peer_counts


def beside_pymc(found):
    areas = pd.DataFrame(found.areas).rename(index="risk[{}]".format)
    ours = pd.concat([areas, pd.DataFrame(found.parameters, index=found.parameter_names)])
    theirs = pd.read_csv(POSTERIOR, index_col="quantity").loc[ours.index]
    assert theirs.r_hat.max() < 1.01
    return ours, theirs


def test_the_sampler_agrees_with_pymc():
    settings = SamplerSettings(min_ess=4000)
    ours, theirs = beside_pymc(fit_posterior(MODEL, peer_counts(), settings, Summary(), 1))
    error = ours.sd / np.sqrt(ours.ess)
    assert (abs(ours["mean"] - theirs["mean"]) < 4.5 * np.hypot(error, theirs.mcse_mean)).all()
    assert (abs(ours.sd - theirs.sd) < 4.5 * np.hypot(error, theirs.mcse_sd)).all()


def test_inla_is_within_a_tenth_of_an_sd_of_pymc():
    found = real_data.fit_posterior(MODEL, peer_counts(), InlaSettings(), Summary())
    ours, theirs = beside_pymc(found)
    assert (abs(ours["mean"] - theirs["mean"]) < 0.1 * theirs.sd).all()
    assert (abs(ours.sd - theirs.sd) < 0.1 * theirs.sd).all()


SHARE = {"mixing": {"beta": {"a": 3, "b": 2}}}
TERMS = {
    "BYM with interactions": {
        "u": U,
        "v": V,
        "d": {"field": "interaction", "type": "IV", "prior": NARROW},
    },
    "Leroux": {"u": U | SHARE | {"field": "leroux"}},
}


@pytest.mark.parametrize("name", TERMS)
def test_ranks_are_uniform(name):
    model = Model(name="test", terms={"a": INTERCEPT} | TERMS[name])
    assert not miscalibrated(ranks(model, model, panel_on(GRAPH, periods=3), 300))
