"""The shared-component model, against PyMC and by simulation-based calibration."""

import numpy as np
import pandas as pd
import pytest
from scipy import linalg

from simstudy.counts.data.panel import Counts, Panel
from simstudy.counts.methods.joint.sampling import (
    WARM_UP,
    JointVector,
    joint_model,
    joint_parameters,
)
from simstudy.counts.methods.latent.outcomes import side_by_side
from simstudy.counts.methods.mcmc.recording import Recording
from simstudy.counts.methods.mcmc.sampler import sample
from simstudy.counts.methods.method import Settings
from simstudy.counts.models.entries import read_entry
from simstudy.numerics.chains import SamplerSettings
from tests.counts.methods.calibration import broken_map, miscalibrated
from tests.peers import outcome_cases

STANDARD_ERRORS = 4.5


@pytest.fixture(scope="module")
def posterior():
    method = read_entry(outcome_cases.ENTRY).method(Settings(SamplerSettings(min_ess=10_000)))
    return method.posterior(outcome_cases.counts(), seed=1)


def test_it_agrees_with_pymc(posterior):
    theirs = pd.read_csv(outcome_cases.FOLDER / "posterior.csv", index_col="quantity")
    assert not posterior.nonconvergence
    ours = pd.DataFrame(posterior.parameters, index=posterior.parameter_names)
    places = {"[a]": "[0]", "[b]": "[1]", "[c]": "[2]"}
    ours.index = [
        name[:-3] + places[name[-3:]] if "[" in name else f"{name}[0]" for name in ours.index
    ]
    found, least = posterior.outcomes, ours.ess.min()
    parts = [ours, pd.DataFrame(found.shared).assign(ess=least).rename("shared[{}]".format)]
    for j, outcome in enumerate("abc"):
        specific = pd.DataFrame(found.specific[outcome]).assign(ess=least)
        parts.append(specific.rename(f"specific[{{}}, {j}]".format))
        parts.append(pd.DataFrame(found.risks[outcome]).rename(f"risks[{{}}, {j}]".format))
    ours = pd.concat(parts).loc[theirs.index]
    error = np.hypot(theirs.mcse_mean, theirs.sd / np.sqrt(ours.ess))
    assert (abs(ours["mean"] - theirs["mean"]) < STANDARD_ERRORS * error).all()
    # Our sds' errors are taken to be no larger than theirs, which rest on fewer effective draws.
    gaps = (abs(ours.sd - theirs.sd) / theirs.mcse_sd).dropna()
    assert (gaps < STANDARD_ERRORS * np.sqrt(2)).all()


def test_a_study_gives_the_focus_what_a_fit_gives_it(posterior):
    method = read_entry(outcome_cases.ENTRY).method(Settings())
    results = method.fit([outcome_cases.counts()] * 24, range(24))
    found = pd.DataFrame(
        {**one.diagnostics, "risk": one.per_area["estimate"][0]} for one in results
    )
    wanted = posterior.criteria | {"risk": posterior.areas["mean"][0]}
    for name in "risk", "dic", "p_d":
        # The single fit has about half of the replicates' draws.
        assert found[name].mean() == pytest.approx(wanted[name], abs=4.5 * 2 * found[name].sem())


def _draw(graph, expected, rng):
    """From the prior, with dense linear algebra: the counts, and the true values by name."""
    links, outcomes = graph.adjacency.toarray(), expected.shape[1]
    covariance = linalg.pinvh(np.diag(links.sum(axis=1)) - links)
    truth = {}

    def bym(pattern):
        for name in "uv":
            truth["sd_" + pattern.format(name)] = rng.gamma(4, 1 / 0.2) ** -0.5
        u = rng.multivariate_normal(np.zeros(graph.size), covariance, method="eigh")
        sds = [truth["sd_" + pattern.format(name)] for name in "uv"]
        return sds[0] * u + sds[1] * rng.normal(size=graph.size)

    logs = rng.normal(0, 0.41 * np.sqrt(outcomes / (outcomes - 1)), outcomes)
    shared, risks = bym("shared_{}"), []
    for j, weight in enumerate(np.exp(logs - logs.mean())):
        truth[f"weight[{j}]"], truth[f"intercept[{j}]"] = weight, rng.normal(0, 0.3)
        risks.append(np.exp(truth[f"intercept[{j}]"] + weight * shared + bym(f"{{}}[{j}]")))
    observed = rng.poisson(expected * np.transpose(risks)).astype(float)
    observed[1, 0] = np.nan
    totals = [
        Counts(Panel(graph, ("all",), expected[:, [j]]), observed[:, [j]]) for j in range(outcomes)
    ]
    others = {str(j): one for j, one in enumerate(totals) if j}
    counts = Counts(totals[0].panel, totals[0].observed, outcome="0", others=others)
    return counts, dict(zip(graph.ids, risks[0], strict=True)) | truth


@pytest.mark.parametrize(("strips", "cases"), [((9, 3, 1), [1, 20]), ((10,), [200, 5, 1000])])
def test_it_is_calibrated(strips, cases):
    graph, rng = broken_map(*strips), np.random.default_rng(2018)
    priors = {
        name: {"gamma": {"shape": 4, "rate": 0.2}} for name in ("shared_u", "shared_v", "u", "v")
    }
    priors["intercept"] = {"normal": {"sd": 0.3}}
    entry = read_entry({"preset": "shared-component", "priors": priors})
    expected = rng.lognormal(0, 0.7, (graph.size, 1)) * cases
    data, truths = zip(*(_draw(graph, expected, rng) for _ in range(500)), strict=True)
    model = joint_model(entry, data[0])
    vector = JointVector(model, Recording(4, 1, warm_up=WARM_UP, judges_parameters=True))
    ranks = {name: [] for name in truths[0]}
    settings = SamplerSettings(min_ess=200, max_rhat=1.03)
    for k, run in sample(vector, list(map(side_by_side, data)), range(len(data)), settings):
        risks = run.record.by_quantity("draws", slice(graph.size))
        draws = dict(zip(graph.ids, risks, strict=True)) | joint_parameters(model, run.record)
        assert draws.keys() == ranks.keys()
        for name, values in draws.items():
            ranks[name].append(
                ((values < truths[k][name]).sum() + rng.random()) / (values.size + 1)
            )
    assert not miscalibrated({name: np.array(values) for name, values in ranks.items()})
