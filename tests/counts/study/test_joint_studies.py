"""Studies and fits with a model of several outcomes."""

import numpy as np
import pandas as pd
import pytest
import yaml

import simstudy
from simstudy.core.errors import InputError
from simstudy.counts.study.loading import load_study
from tests.peers.outcome_cases import FOLDER, GRAPH

EDGES = pd.DataFrame(np.array(GRAPH.ids)[GRAPH.edges], columns=["from", "to"])
TABLE = pd.read_csv(FOLDER / "counts.csv")
SPOTS = {"areas": ["3"], "risks": 4, "background": {"noise": 0.3}}
STUDY = {
    "name": "joint",
    "seed": 1,
    "replicates": 4,
    "map": {"file": "edges.csv"},
    "baseline": {"expected": 5},
    "other_outcomes": {"common": 1e4},
    "hot_spots": SPOTS | {"shared": 1},
    "models": ["BYM", "shared-component"],
}


@pytest.fixture
def study_with(tmp_path):
    def load(**changes):
        EDGES.to_csv(tmp_path / "edges.csv", index=False)
        TABLE.to_csv(tmp_path / "counts.csv", index=False)
        content = {key: value for key, value in (STUDY | changes).items() if value is not None}
        (tmp_path / "study.yaml").write_text(yaml.safe_dump(content))
        return load_study(tmp_path / "study.yaml")

    return load


def test_the_focus_is_paired_whatever_the_others_share(study_with):
    alone = study_with(other_outcomes=None, hot_spots=SPOTS, models=["BYM"])
    studies = [study_with(hot_spots=SPOTS | {"shared": part}) for part in (0, 1)]
    [cell] = alone.data_cells
    for study in studies:
        assert study.data_identity(cell, "BYM") == alone.data_identity(cell, "BYM")
        drawn = (one.generator.generate(cell, 2, False).counts.observed for one in (study, alone))
        assert np.array_equal(*drawn)
    assert len({study.data_identity(cell, "shared-component") for study in studies}) == 2


@pytest.mark.parametrize(("spots", "background"), [(0, 1), (0.5, 0.6), (1, 0)])
def test_the_others_share_as_much_as_is_asked(study_with, spots, background):
    study = study_with(hot_spots=SPOTS | {"shared": {"hot_spots": spots, "background": background}})
    drawn = [study.generator.generate(study.data_cells[0], k, False) for k in range(1, 201)]
    hot, focus = drawn[0].truth.hot, np.log([one.truth.risk for one in drawn])
    other = np.log([one.counts.others["common"].observed[:, 0] / 5e4 for one in drawn])
    wanted = spots * np.log(4) - (1 - spots) * 0.3**2 / 2
    assert other[:, hot].mean() == pytest.approx(wanted, abs=4 * 0.3 / 200**0.5)
    assert other[:, ~hot].std() == pytest.approx(0.3, rel=0.05)
    found = np.corrcoef(focus[:, ~hot].ravel(), other[:, ~hot].ravel())[0, 1]
    assert found == pytest.approx(background, abs=4 / other.size**0.5)


def test_real_counts_give_the_other_outcomes(study_with):
    data = {"file": "counts.csv", "outcome": "b"}
    study = study_with(baseline=None, other_outcomes=None, data=data, scale_factors=[1, 0.5])
    counts = study.generator.generate(study.data_cells[1], 1, False).counts
    assert (counts.outcome, list(counts.others)) == ("b", ["a", "c"])
    wanted = TABLE.query("outcome == 'c'").expected / 2
    assert counts.others["c"].panel.expected[:, 0] == pytest.approx(wanted.to_numpy())


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"other_outcomes": None}, "is required by shared-component"),
        ({"models": ["BYM"]}, "'models' has none"),
        ({"hot_spots": SPOTS}, "needs 'shared'"),
        ({"counts": {"suppress": "1-4"}}, "cannot go with shared-component"),
        ({"models": [{"preset": "shared-component", "engine": "inla"}]}, "inla cannot fit"),
    ],
)
def test_what_a_joint_study_cannot_do_is_refused(study_with, changes, message):
    with pytest.raises(InputError, match=message):
        study_with(**changes)


def test_a_fit_writes_every_outcome():
    tables = simstudy.fit(TABLE, map=EDGES, models=["shared-component", "SMR"], min_ess=200)
    outcomes, areas = tables["outcomes"], tables["areas"]
    assert list(outcomes.observed) == list(TABLE.observed)
    focus = outcomes.query("outcome == 'a'")
    assert list(areas.observed) == 2 * list(focus.observed)
    assert list(areas.rr_mean[: GRAPH.size]) == list(focus.rr_mean)
    common = outcomes.query("outcome == 'c'")
    assert np.corrcoef(common.rr_mean, common.observed / common.expected)[0, 1] > 0.95
