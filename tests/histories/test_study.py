"""Studies of histories from the file to the report, with an engine that costs nothing."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

import simstudy
from simstudy.histories.data.histories import BinaryHistories
from simstudy.histories.methods.posterior import HistoryPosterior
from simstudy.histories.models import MoverStayer, MultiState
from simstudy.study.loading import load_any_study

COMMON = {
    "name": "small",
    "seed": 1,
    "replicates": 4,
    "map": {"lattice": {"rows": 4, "columns": 4}},
}
LOGITS = {"0->1": {"intercept": -1}, "1->0": {"intercept": 0.5}}
BINARY = {"periods": 6, "subjects_per_area": 3, "p_mover": [0.7, 1], "p_initial": 0.2}
BINARY |= {"transitions": LOGITS}
INTENSITIES = {
    "well->ill": {"intercept": -1, "coefficients": {"x": 0.5}},
    "ill->=dead": {"intercept": -1, "shape": 1.5},
}
EVENTS = {"subjects": 200, "follow_up": 3, "recruitment": 1, "transitions": INTENSITIES}
EVENTS |= {"covariates": {"x": {"normal": {}}}}
KINDS = {"mover-stayer": ("binary_histories", BINARY), "multi-state": ("event_histories", EVENTS)}


@pytest.fixture
def write(tmp_path):
    def study(preset, models=None, **changes):
        key, process = KINDS[preset]
        models = models or [preset, {"preset": preset, "name": "<b>", "coefficient_sd": 2}]
        content = COMMON | {key: process | changes, "models": models}
        (tmp_path / "study.yaml").write_text(yaml.safe_dump(content, sort_keys=False))
        return tmp_path / "study.yaml"

    return study


def around(mean):
    noted = {"ess": np.full_like(mean, 2000), "rhat": np.ones_like(mean)}
    return {"mean": mean, "sd": np.ones_like(mean), "lower": mean - 1, "upper": mean + 1} | noted


def guess(model, data, settings, seed, in_full):
    """Every intercept is 0, and whoever was never in state 1 is probably a stayer."""
    is_binary = isinstance(data, BinaryHistories)
    names = [f"intercept[{name}]" for name in (LOGITS if is_binary else data.transition_names)]
    noise = np.random.default_rng(seed).random((data.graph.size, 2))
    criteria = {"dic": model.coefficient_sd, "p_d": 1.0, "p_no_stayers": 0.2}
    stayer = 0.9 * ~data.states.any(axis=1) if is_binary else None
    effects = around(noise) | {"exceedance": noise}
    return HistoryPosterior(names, around(np.zeros(2)), criteria, effects, stayer)


@pytest.fixture
def guessing(monkeypatch):
    for engine in "mover_stayer", "multi_state":
        module = f"simstudy.histories.methods.{engine}.engine"
        monkeypatch.setattr(f"{module}.fit", guess)
        monkeypatch.setattr(f"{module}.prepare", lambda announce: None)
    # Drawing takes seconds; the page is still written.
    monkeypatch.setattr("simstudy.report.page.write_figures", lambda figures, _: [Path()] * 99)
    monkeypatch.setattr("simstudy.report.page._embedded", lambda png: "")


def test_tables_measure_the_fits_against_the_truth(write, guessing, tmp_path):
    tables = simstudy.run(write("mover-stayer"), out=tmp_path / "out", jobs=1)
    own = tables["parameters"].query("model == '<b>' and p_mover == 1")
    assert own[["true", "bias", "coverage"]].to_numpy().tolist() == [[-1, 1, 1], [0.5, -0.5, 1]]
    assert tables["stayer_test"]["right"].tolist() == [1, 1, 0, 0]
    assert tables["dic"]["wins"].tolist() == [0, 1, 0, 1]
    auc = tables["auc"].query("model == '<b>' and target != 'raised_areas'")
    assert auc["p_mover"].tolist() == [0.7, 0.7]
    assert auc["auc"].iloc[0] > 0.8
    assert auc["auc"].iloc[1] == pytest.approx(0.5)
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert "DIC most often picked &lt;b&gt; at p_mover 0.7" in page
    assert "The 95% intervals of &lt;b&gt; at p_mover 1 held the true values 100%" in page
    assert "Nathoo, F. S. (2005)" in page


@pytest.mark.parametrize("preset", KINDS)
def test_shards_resuming_and_merging_give_the_same_tables(cli, write, guessing, tables, preset):
    study = write(preset)
    cli("run", study, "--out", "whole", "--jobs", 1, "--replicates", 1)
    assert "already stored" in cli("run", study, "--out", "whole", "--jobs", 1).stderr
    for shard in 1, 2:
        cli("run", study, "--out", shard, "--shard", f"{shard}/2", "--jobs", 1)
    cli("status", 1, status=1)
    assert "Report:" in cli("report", 1, status=1).stdout
    cli("merge", 1, 2, "--out", "merged")
    assert tables("merged") == tables("whole")
    assert "fits to submit" in cli("submit", study, "--dry-run").output
    assert "needs a study of counts" in cli("replay", "whole", "--replicate", 1, status=2).stderr


def test_the_real_engine_recovers_what_was_simulated(write, tmp_path):
    """The generator and the engine must mean the same by each parameter's name."""
    model = {"preset": "multi-state", "areas": "none", "covariates": ["x"]}
    path = write("multi-state", [model], areas="none", subjects=2000)
    study = simstudy.load_study(path, replicates=1)
    rows = simstudy.run(study, out=tmp_path / "out", jobs=1, report=False)["parameters"]
    sd = (rows["upper"] - rows["lower"]) / (2 * 1.96)
    assert len(rows) == 6
    assert (rows["bias"].abs() < 4 * sd).all()


def test_a_study_whose_fits_all_fail_is_still_reported(cli, write, guessing, monkeypatch):
    monkeypatch.setattr("simstudy.histories.methods.multi_state.engine.fit", lambda *_: 1 / 0)
    assert "division by zero" in cli("run", write("multi-state"), "--jobs", 1, status=1).stdout
    assert "8 of 8 fits have failed" in Path("results/small/report.html").read_text("utf-8")


def test_exported_binary_histories_are_those_that_are_fitted(cli, write):
    study = load_any_study(write("mover-stayer"))
    cli("simulate", study.path, "--out", "data")
    simulated = study.generator.generate(study.cells[0], 2)
    chosen = "p_mover == 0.7 and replicate == 2"
    rows = pd.read_csv("data/histories.csv").query(chosen)
    states = rows.pivot(index="subject", columns="period", values="state")
    assert np.array_equal(states, simulated.histories.states)
    stayers = pd.read_csv("data/true_stayers.csv").query(chosen)["stayer"]
    assert np.array_equal(stayers, simulated.truth.stayer)


def test_exported_events_have_a_row_at_the_start_and_after_each_stay(cli, write):
    study = load_any_study(write("multi-state"))
    cli("simulate", study.path, "--out", "data", "--replicates", 1)
    data = study.generator.generate(study.cells[0], 1).histories
    rows = pd.read_csv("data/histories.csv")
    before = rows.groupby("subject").shift().dropna()
    after = rows.loc[before.index]
    assert np.allclose([before["time"], after["time"]], [data.start, data.stop])
    assert np.allclose(after["x"], data.covariates["x"])
    assert np.array_equal(before["state"] == after["state"], data.next_state < 0)
    assert set(rows["state"]) == {"well", "ill", "'=dead"}


def test_only_parameters_that_mean_the_same_have_true_values(write):
    events = load_any_study(write("multi-state")).spec.process
    assert events.true_values(MultiState(areas="CAR"))["variance[well->ill]"] == 1
    other = events.true_values(MultiState(areas="MVN", baseline="spline"))
    assert not {"variance[well->ill]", "intercept[well->ill]"} & other.keys()
    assert (other["x[well->ill]"], other["x[ill->=dead]"]) == (0.5, 0)
    trends = {"0->1": [1, 2, 3, 4, 5], "1->0": [0, 1, 0, 1, 0]}
    logits = {name: {"intercept": 0, "trend": trend} for name, trend in trends.items()}
    binary = load_any_study(write("mover-stayer", transitions=logits)).spec.process
    values = binary.true_values(MoverStayer(spline_knots=0))
    assert [values["intercept[0->1]"], values["spline_3[0->1]"]] == pytest.approx([1, 4])
    assert "spline_3[1->0]" not in values


def test_a_cell_keeps_its_data_when_levels_are_added(write):
    def identity(**changes):
        study = load_any_study(write("mover-stayer", **changes))
        return study.generator.identity(study.cells[-1])

    assert identity(p_mover=1) == identity(p_initial=[0.5, 0.2]) != identity(p_initial=0.5)


CYCLE = {"a->b": {"intercept": 30}, "b->a": {"intercept": 30}}
OPPOSED = {"a->b": {"a->c": 0.9, "b->a": 0.9}, "a->c": {"b->a": -0.9}}


@pytest.mark.parametrize(
    ("preset", "changes", "message"),
    [
        ("mover-stayer", {"p_mover": [0.5, 0.5]}, "0.5 is listed twice"),
        ("mover-stayer", {"p_mover": 2}, "p_mover: should be less than or equal to 1"),
        ("mover-stayer", {"transitions": {"0->1": {"intercept": 0}}}, "exactly 0->1 and 1->0"),
        ("mover-stayer", {"spatial": "none", "kappa": 0.5}, "goes with 'spatial: 2CAR'"),
        ("mover-stayer", {"subjects_per_area": 10**9}, "over the limit"),
        ("mover-stayer", {"models": ["multi-state"]}, "are fitted by mover-stayer"),
        ("mover-stayer", {"models": ["BYM"]}, "histories are fitted by"),
        ("multi-state", {"covariates": {}}, "not among the 'covariates'"),
        ("multi-state", {"covariates": {"time": {"normal": {}}}}, "name of a column"),
        ("multi-state", {"recruitment": 9}, "longer than 'follow_up'"),
        ("multi-state", {"transitions": {"a-b": {"intercept": 0}}}, "two different states"),
        ("multi-state", {"transitions": CYCLE | INTENSITIES}, "nothing leads to well"),
        ("multi-state", {"transitions": CYCLE}, "intensities are so high"),
        ("multi-state", {"correlations": OPPOSED}, "should pair two of"),
        (
            "multi-state",
            {"transitions": CYCLE | {"a->c": {"intercept": 0}}, "correlations": OPPOSED},
            "not positive definite",
        ),
        ("multi-state", {"models": [{"preset": "multi-state", "covariates": ["y"]}]}, "'y'"),
    ],
)
def test_faults_name_their_line(write, preset, changes, message):
    with pytest.raises(simstudy.InputError, match=rf"line \d+: .*{re.escape(message)}"):
        load_any_study(write(preset, **changes))


def test_a_study_of_counts_cannot_list_these_models(small_study):
    with pytest.raises(simstudy.InputError, match="needs 'binary_histories'"):
        load_any_study(small_study(models=["BYM", "mover-stayer"]))


def test_the_examples_in_the_manual_are_valid(cli):
    manual = (Path(__file__).parents[2] / "docs/history-studies.md").read_text(encoding="utf-8")
    examples = re.findall(r"```yaml\n(name:.*?)```", manual, re.DOTALL)
    assert len(examples) >= 2
    for example in examples:
        Path("study.yaml").write_text(example)
        assert "first data set" in cli("check", "study.yaml").stdout
