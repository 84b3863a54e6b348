"""A Beta prior on BaySTDetect's weight of the common model."""

import numpy as np
import pytest
from pydantic import ValidationError
from scipy import special, stats

from simstudy.counts.methods.method import Settings
from simstudy.counts.methods.trends.baystdetect import BayStDetect
from simstudy.counts.methods.trends.common_weight import draw_logit_weights
from simstudy.counts.models.priors import Beta
from simstudy.numerics.chains import SamplerSettings
from tests.counts.methods.test_detectors import counts


@pytest.mark.parametrize(("common", "unusual"), [(0, 0), (9, 1), (600, 400)])
def test_certain_picks_give_the_conjugate_posterior(common, unusual):
    log_ratios = np.repeat([-500.0, 500.0, 0.0], [common, unusual, 3])[:, None].repeat(1000, 1)
    logits = draw_logit_weights(Beta(a=19, b=1), log_ratios, np.random.default_rng(1))
    exact = stats.beta(19 + common, 1 + unusual)
    assert stats.kstest(special.expit(logits), exact.cdf).pvalue > 1e-3


def test_the_weight_is_calibrated_when_picks_are_uncertain():
    rng = np.random.default_rng(2)
    weights = rng.beta(4, 1, 4000)
    signals = rng.normal(2.0 * (rng.random((30, len(weights))) > weights))
    drawn = special.expit(draw_logit_weights(Beta(a=4, b=1), 2 * signals - 2, rng))
    assert stats.kstest(drawn, stats.beta(4, 1).cdf).pvalue > 1e-3
    assert stats.binomtest(int((drawn < weights).sum()), len(weights)).pvalue > 1e-3
    assert np.corrcoef(drawn, weights)[0, 1] > 0.5


def test_a_fit_and_a_study_report_the_weight():
    entry = BayStDetect.read({"preset": "BaySTDetect", "prior_weight": {"beta": {"a": 1, "b": 1}}})
    assert BayStDetect.read(entry.model_dump(exclude_none=True)) == entry
    assert entry.identity() != BayStDetect().identity()
    method, data = entry.method(Settings(SamplerSettings(min_ess=200, max_rhat=1.05))), counts(0)
    found, [result] = method.posterior(data, 1, True), method.fit([data], [1])
    weight = found.parameters["mean"][found.parameter_names.index("common_weight")]
    # Given the picks the weight is Beta, so its mean follows from theirs.
    scores = found.areas["unusual"]
    assert weight == pytest.approx((1 + (1 - scores).sum()) / (2 + len(scores)), abs=0.015)
    assert found.draws["common_weight"].values.shape == found.draws["risk"].values.shape[:2]
    assert any("common_weight" in key for key in result.diagnostics)


def test_no_other_prior_is_taken():
    with pytest.raises(ValidationError, match="a probability or a beta prior"):
        BayStDetect(prior_weight={"half_normal": {"sd": 1}})
