"""Truths with unusual trends, from the study file to the counts and the report."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from simstudy import InputError
from simstudy.core.fitting import Result, Status
from simstudy.counts.simulate.trends import Departure, TimeProfiles, Trend
from simstudy.counts.study.loading import load_study
from simstudy.counts.study.replay import SAME, refit, replay_tables
from simstudy.report.blocks import Table
from simstudy.report.drawing.plots import chart_figure
from simstudy.runner.findings import tabulate
from simstudy.runner.folder import RunFolder
from simstudy.runner.plan import count_fits, plan_batches
from simstudy.runner.tally import Tally
from simstudy.runner.worker import Fitter

SHAPES = ["step", "spike", "opposite_slope", "oscillation", "variance"]
RISING = {"slope": 0.03}
STEP = {"areas": [1, 5], "departure": {"shape": "step", "period": 4}, "trend": RISING}
UNEVEN = np.random.default_rng(1).uniform(20, 200, (9, 6)).round()
UNEVEN[0, 2] = 0


def write_study(folder, **changes):
    index = pd.MultiIndex.from_product([range(1, 10), range(1, 7)], names=["area", "period"])
    table = pd.DataFrame({"expected": UNEVEN.ravel(), "population": 1000}, index)
    table.to_csv(folder / "expected.csv")
    keys = {
        "name": "s",
        "seed": 1,
        "replicates": 3,
        "map": {"lattice": {"rows": 3, "columns": 3}},
        "baseline": {"file": "expected.csv"},
        "truths": {"step": STEP, "none": {"trend": RISING}},
        "departure_sizes": [0.1, 0.3],
        "models": ["SMR"],
    }
    kept = {key: value for key, value in (keys | changes).items() if value is not None}
    (folder / "study.yaml").write_text(yaml.safe_dump(kept, sort_keys=False))
    return folder / "study.yaml"


def departing(**departure):
    return {"truths": {"one": STEP | {"departure": departure}}}


@pytest.fixture(scope="module")
def baseline(tmp_path_factory):
    study = load_study(write_study(tmp_path_factory.mktemp("trends")))
    return study.generator.panel(study.cells[0], True)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.sampled_from(SHAPES), st.floats(0.01, 2), st.booleans(), st.integers(0, 1000))
def test_every_shape_has_its_size_and_keeps_the_level(baseline, shape, size, keep_level, seed):
    planted, expected = np.arange(9) < 4, baseline.expected
    departure = Departure(shape=shape, keep_level=keep_level)
    profiles = TimeProfiles(Trend(**RISING), departure, baseline, planted)
    drawn = profiles.draw(expected, planted, size, np.random.default_rng(seed))
    sizes = np.log(drawn / profiles.common).std(axis=1, where=expected > 0)
    np.testing.assert_allclose(sizes, size * planted, atol=1e-12)
    assert np.allclose((drawn * expected).sum(axis=1), expected @ profiles.common) == keep_level
    assert (expected @ profiles.common).sum() == pytest.approx(expected.sum())
    bound = profiles.highest(expected, planted, size)
    assert (drawn * expected <= bound * expected * (1 + 1e-9)).all()


@pytest.mark.parametrize(
    ("departure", "slope", "outline"),
    [
        ({"shape": "step", "period": "3"}, 0.1, [0, 0, 1, 1, 1, 1]),
        ({"shape": "spike", "period": "2", "direction": "down"}, 0.1, [0, -1, 0, 0, 0, 0]),
        ({"shape": "opposite_slope"}, 0.1, [5, 4, 3, 2, 1, 0]),
        ({"shape": "opposite_slope"}, -0.1, [0, 1, 2, 3, 4, 5]),
        ({"shape": "oscillation", "phase": 0.25}, 0.1, [0, 1, 0, -1, 0, 1]),
    ],
)
def test_the_shapes(baseline, departure, slope, outline):
    planted = np.arange(9) == 4
    profiles = TimeProfiles(Trend(slope=slope), Departure(**departure), baseline, planted)
    drawn = profiles.draw(baseline.expected, planted, 0.2, np.random.default_rng(0))
    np.testing.assert_allclose(np.diff(np.log(drawn[0])), slope)
    assert np.corrcoef(np.log(drawn[4] / drawn[0]), outline)[0, 1] == pytest.approx(1)


@pytest.mark.parametrize("likelihood", ["poisson", "binomial"])
def test_counts_follow_the_courses_and_the_true_risk(tmp_path, likelihood):
    truth = STEP | {"risks": 1.5, "departure": STEP["departure"] | {"keep_level": False}}
    study = load_study(
        write_study(tmp_path, truths={"one": truth}, counts={"likelihood": likelihood})
    )
    data = [study.generator.generate(study.cells[1], k, True) for k in range(1, 401)]
    truth, observed = data[0].truth, np.mean([one.counts.observed for one in data], axis=0)
    means = np.where(truth.hot, 1.5, 1)[:, np.newaxis] * truth.profiles * UNEVEN
    assert (abs(observed - means) <= 4 * np.sqrt(means / len(data))).all()
    np.testing.assert_allclose(truth.risk, means.sum(axis=1) / UNEVEN.sum(axis=1))
    assert truth.profiles[4, 3] / truth.profiles[3, 3] == pytest.approx(np.exp(2 * 0.3))


def test_random_onsets_differ_between_replicates_but_not_between_calls(tmp_path):
    study = load_study(write_study(tmp_path, **departing(shape="spike")))

    def onsets(replicates):
        truths = (study.generator.generate(study.cells[1], k, False).truth for k in replicates)
        return [(truth.profiles[0] / truth.profiles[1]).argmax() for truth in truths]

    assert onsets(range(1, 60)) == onsets(range(59, 0, -1))[::-1]
    assert set(onsets(range(1, 60))) == {0, 1, 3, 4, 5}  # It expects no cases in the third.


def test_a_truth_without_a_departure_is_fitted_once(tmp_path):
    study = load_study(write_study(tmp_path))
    assert (len(study.cells), count_fits(plan_batches(study))) == (4, 3 * 3)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"departure_sizes": None}, "is required, since a truth has a 'departure'"),
        ({"truths": {"none": {}}}, "goes with a truth that has a 'departure'"),
        ({"truths": {"one": {"departure": {"shape": "step"}}}}, "needs areas to depart"),
        ({"baseline": {"expected": 9, "periods": 2}}, "needs at least 3 periods"),
        ({"scenarios": {"a": {"hot_spot_weights": [1] * 6}}}, "cannot go with a truth's 'trend'"),
        ({"truths": {"one": STEP | {"trend": {"risks": [1, 2]}}}}, "one risk per period"),
        ({"truths": {"a": {"count": 1, "departure": {"shape": "opposite_slope"}}}}, "rises or"),
        (departing(shape="step", period=1), "no period comes before it"),
        (departing(shape="spike", period=9), "9, which is not a period"),
        (departing(shape="spike", period=3), "every period with cases expected in 1"),
        (departing(shape="oscillation", cycle=2, phase=0.25), "the same in every period"),
        (departing(shape="oscillation", cycle=7), "'cycle' of 7 periods"),
        (departing(shape="variance", period=2), "goes with the shape step or spike"),
        (
            departing(shape="spike", keep_level=False)
            | {"counts": {"likelihood": "binomial"}, "departure_sizes": [1]},
            "would be above 1",
        ),
    ],
)
def test_refusals(tmp_path, changes, message):
    with pytest.raises(InputError, match=re.escape(message)):
        load_study(write_study(tmp_path, **changes))


class TwoRules:
    """Scores that are known from the data: rule 1 is the negative of rule 2."""

    def __init__(self, method):
        self._method = method

    def __getattr__(self, name):
        return getattr(self._method, name)

    def in_cell(self, cell, panel):
        return self

    def prepare(self, announce):
        pass

    def fit(self, data, seeds):
        scores = [one.observed[:, 3:].sum(axis=1) / one.observed.sum(axis=1) for one in data]
        return [Result(Status.CONVERGED, {"score": own, "rule_1": -own}) for own in scores]


def test_the_mixtures_two_rules_share_their_fits(tmp_path):
    models = ["ST-mixture", {"preset": "ST-mixture", "name": "first", "rule": 1}]
    study = load_study(write_study(tmp_path, models=models, truths={"step": STEP}))
    study = replace(study, methods={name: TwoRules(one) for name, one in study.methods.items()})
    store, batches = RunFolder(tmp_path).store, plan_batches(study)
    assert count_fits(batches) == Tally.of(study, store).overall.total() == 6
    for batch in batches:
        store.write(batch.series.key, Fitter(study.generator).fit(batch))
    tally = Tally.of(study, store)
    assert tally.overall["converged"] == tally.by_model["first"]["converged"] == 6

    tabulate(RunFolder(tmp_path), study)
    auc = pd.read_csv(tmp_path / "tables/auc.csv").groupby("model")["auc"]
    np.testing.assert_allclose(auc.get_group("first"), 1 - auc.get_group("ST-mixture"))
    np.testing.assert_allclose(pd.read_csv(tmp_path / "tables/agreement.csv")["correlation"], -1)
    again = refit(study, study.cells[0], 2, "first", store, print)
    scores = replay_tables(study.generator.generate(study.cells[0], 2, True), [again])["scores"]
    assert again.stored == SAME and (scores["score"] < 0).all()


def test_the_terminal_and_the_report_speak_of_unusual_areas(tmp_path, cli, undrawn):
    path, run = write_study(tmp_path, models=["SMR", "EB"]), RunFolder(tmp_path / "out")
    said = cli("check", path).output + cli("run", path, "--out", run.path).output
    assert "where there are no unusual areas" in said

    (report,) = undrawn
    blocks = [block for section in report.sections for block in section.blocks]
    tables = [block.rows.to_csv() for block in blocks if isinstance(block, Table)]
    text = " ".join([said, repr(report), *tables])
    assert "a step up from period 4" in text and "Agreement between models" in text
    assert not re.findall(r".{0,30}hot spot.{0,30}", text, re.IGNORECASE)
    (figure,) = (block for block in blocks if getattr(block, "name", "") == "planted_trends-step")
    charts = figure.content
    assert [len(chart.marks) + (chart.y.reference is not None) for chart in charts.values()] == [
        3,
        3,
    ]
    assert charts.keys() <= set(chart_figure(charts).words)
