"""A user's function and scores made elsewhere, from the study file to the tables."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from simstudy.core.errors import InputError
from simstudy.counts.methods.external.function import UserFunction
from simstudy.counts.report.model_text import describe_models, knows_background
from simstudy.counts.study.loading import load_study
from simstudy.report.bibliography import Citations
from simstudy.runner.plan import Batch, Series
from simstudy.runner.worker import Fitter

PAGE = (Path(__file__).parents[3] / "docs/own-methods.md").read_text(encoding="utf-8")
MINE = {"name": "mine", "file": "mine.py"}
THEIRS = {"name": "theirs", "file": "scores.csv"}
SERIES = "import pandas as pd\ndef fit(data): return pd.Series"
RUN = ("run", "study.yaml", "--no-report", "--out")


def first_block(language):
    return re.search(rf"```{language}\n(.*?)```", PAGE, re.DOTALL)[1]


def fit_first_cell(path, name="mine"):
    study = load_study(path)
    return Fitter(study.generator).fit(Batch(Series.of(study, study.cells[0], name), [1, 2]))


def test_the_example_runs_in_parallel_and_in_shards(cli, small_study, tables):
    source = first_block("python")
    assert len(source.splitlines()) < 20
    Path("my_method.py").write_text(source)
    small_study(**yaml.safe_load(first_block("yaml")))
    cli(*RUN, "parallel", "--jobs", 2)
    for shard in "1/2", "2/2":
        cli(*RUN, "shards", "--shard", shard)
    assert " 0 fits to do" in cli(*RUN, "shards").stderr
    assert tables("parallel") == tables("shards")
    auc = pd.read_csv("shards/tables/auc.csv").query("model == 'mine' and relative_risk == 3")
    assert auc["auc"].min() > 0.9

    Path("my_method.py").write_text(source.replace("sf(1)", "sf(1.1)"))
    assert "12 fits to do, 12 already stored" in cli(*RUN, "shards").stderr


def test_a_frozen_study_has_the_same_fits_without_the_original(small_study, tmp_path):
    (tmp_path / "mine.py").write_text("def fit(data, n): return data.rng.random(n)")
    path = small_study(models=[MINE | {"options": {"n": 9}}])
    before, frozen = fit_first_cell(path), load_study(path).freeze(tmp_path / "frozen")
    (tmp_path / "mine.py").unlink()
    assert np.array_equal(fit_first_cell(frozen).per_area["score"], before.per_area["score"])
    assert not np.array_equal(*before.per_area["score"])


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("def fit(data):\n  return 1 / 0", "ZeroDivisionError: division by zero (line 2)"),
        ("def fit(data): raise SystemExit(3)", "SystemExit: 3 (line 1)"),
        ("raise SystemExit\ndef fit(data): pass", "SystemExit (line 1)"),
        ("def fit(data: pass", "SyntaxError"),
        ("def fitt(data): pass", "no function 'fit'. Did you mean 'fitt'?"),
        ("def fit(data): pass", "returned None"),
        ("def fit(data): return data.observed[1:]", "shape (8,), but there are 9 areas"),
        ("def fit(data): return data.observed * float('nan')", "finite score"),
        ("def fit(data): return ['hot'] * 9", "not an array of numbers"),
        ("def fit(data): return {'scores': data.observed}", "Did you mean 'score'?"),
        (f"{SERIES}(1.0, ['x', *data.ids[1:]])", "index has areas that are not on the map: x."),
        (f"{SERIES}(1.0, [*data.ids, 4])", "index repeats the areas 4"),
        (f"{SERIES}(1.0, data.ids[:-1])", "index lacks the areas 9"),
        (f"{SERIES}(range(9))[::-1]", "not on the map: 0."),
        ("def fit(data): return {'area': data.ids, 'score': [1]}", "'area' has (9,)"),
        (
            "def fit(d): return dict.fromkeys(['score', 'estimate', 'lower'], range(9)) "
            "| {'upper': [7] * 9}",
            "'lower' is above 'upper' for the areas 9",
        ),
        ("def fit(data): return data.observed", "not a posterior probability"),
    ],
)
def test_faults_are_recorded_against_the_fit(small_study, tmp_path, source, message):
    (tmp_path / "mine.py").write_text(source)
    fits = fit_first_cell(small_study(models=[MINE | {"posterior": "posterior" in message}]))
    assert fits.failed.all()
    assert message in fits.message[0]


@pytest.mark.parametrize(
    "answer",
    [
        "rows.set_index('area')",
        "rows.set_index('area')['score']",
        "rows",
        "rows.reset_index(drop=True)",
        "rows.to_dict('list')",
        "dict(rows)",
        "rows.astype({'area': float})",
        "{'score': pd.Series(rows['score'].to_numpy(), rows['area'].to_numpy(int))}",
        "pd.Series(range(8, -1, -1), pd.RangeIndex(9, 0, -1))",
        "pd.Series(range(9))",
        "rows.sort_index()[['score']]",
    ],
)
def test_labelled_results_are_joined_by_id(small_study, tmp_path, answer):
    (tmp_path / "mine.py").write_text(
        "import pandas as pd\n"
        "def fit(data):\n"
        "    rows = pd.DataFrame({'area': data.ids, 'score': range(9)})\n"
        "    rows = rows.sample(frac=1, random_state=data.rng)\n"
        f"    return {answer}\n"
    )
    fits = fit_first_cell(small_study(models=[MINE]))
    assert list(fits.message) == ["", ""]
    assert fits.per_area["score"].tolist() == [list(range(9))] * 2


def test_the_study_goes_on_and_only_a_run_runs_the_code(cli, small_study):
    Path("mine.py").write_text(
        "open('ran', 'w').close()\n"
        "def fit(data):\n"
        "    assert data.observed[0] % 2, 'even'\n"
        "    return data.observed\n"
    )
    small_study(models=["SMR", MINE])
    cli("check", "study.yaml")
    assert not Path("ran").exists()
    cli(*RUN, "out", "--jobs", 1, status=1)
    statuses = pd.read_csv("out/tables/fits.csv").groupby("model")["status"].agg(set)
    assert statuses.to_dict() == {"SMR": {"converged"}, "mine": {"converged", "failed"}}


def test_what_a_function_prints_goes_to_standard_error(small_study, tmp_path, capfd):
    source = "import os\ndef fit(data):\n  print('one'); os.write(1, b'two'); return data.observed"
    (tmp_path / "mine.py").write_text(source)
    assert not fit_first_cell(small_study(models=[MINE])).failed.any()
    out, err = capfd.readouterr()
    assert (out, err.count("one"), err.count("two")) == ("", 2, 2)


@pytest.mark.parametrize(("periods", "shape"), [(False, (9,)), (True, (9, 3))])
def test_a_function_gets_its_own_copy_of_plain_data(small_study, tmp_path, periods, shape):
    (tmp_path / "mine.py").write_text(
        "def fit(data):\n"
        f"    assert data.observed.shape == data.expected.shape == {shape}\n"
        "    assert round(data.expected.sum()) == 108 and data.coordinates.shape == (9, 2)\n"
        "    assert [data.ids[k] for k in data.neighbours[0]] == ['2', '4']\n"
        "    data.expected[:] = data.neighbours[0][:] = 0\n"
        "    return range(9)\n"
    )
    fits = fit_first_cell(small_study(models=[MINE | {"periods": periods}]))
    assert list(fits.message) == ["", ""]


@settings(max_examples=50, derandomize=True, deadline=None)
@given(st.integers() | st.floats(allow_nan=False, allow_infinity=False) | st.booleans())
def test_options_get_their_types_back(value):
    options = UserFunction(**MINE, options={"x": [str(value)], "id": "007"}).options
    assert repr(options) == repr({"x": [value], "id": "007"})


@pytest.fixture
def scores(cli, small_study):
    """SMRs worked out from the exported counts, for a study that reads them back."""
    small_study(models=["SMR"])
    cli("simulate", "study.yaml", "--out", "data")
    keys = ["relative_risk", "scale_factor", "scenario", "replicate", "area"]
    rows = pd.read_csv("data/counts.csv").groupby(keys)[["observed", "expected"]].sum()
    small_study(models=["SMR", THEIRS])
    ratios = rows["observed"] / rows["expected"]
    return rows.assign(score=ratios, estimate=ratios).reset_index().sample(frac=1, random_state=0)


@pytest.mark.parametrize("by_scenario", [True, False])
def test_scores_made_elsewhere_are_evaluated_with_the_rest(cli, scores, by_scenario):
    if not by_scenario:
        scores = scores.query("scenario == 'rising'").drop(columns=["scenario", "scale_factor"])
    scores.to_csv("scores.csv", index=False)
    cli(*RUN, "out", "--jobs", 1)
    for name, column in ("auc", "auc"), ("estimation", "rmse"):
        values = pd.read_csv(f"out/tables/{name}.csv").groupby("model")[column].agg(list)
        assert values["theirs"] == pytest.approx(values["SMR"])

    scores.loc[scores["relative_risk"] == 3, "score"] *= 2
    scores.to_csv("scores.csv", index=False)
    assert f" {12 if by_scenario else 6} fits to do" in cli(*RUN, "out").stderr


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda rows: rows.query("replicate != 2"), "no rows for this cell and replicate"),
        (lambda rows: rows.query("replicate != 2 or area != 4"), "no score for the areas 4"),
        (lambda rows: rows.eval("observed = observed + replicate - 1"), "before the study changed"),
    ],
)
def test_absent_or_stale_rows_fail_their_fit(scores, change, message):
    change(scores).to_csv("scores.csv", index=False)
    fits = fit_first_cell("study.yaml", "theirs")
    assert list(fits.failed) == [False, True]
    assert message in fits.message[1]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda rows: rows.assign(lower=2, upper=1), "'lower' is above 'upper': line"),
        (lambda rows: rows.replace({"area": {9: 99}}), "not on the map: line"),
        (lambda rows: rows.replace({"relative_risk": {3: 4}}), "'relative_risk' must be one of"),
        (lambda rows: rows.replace("rising", "falling"), "levels .constant, rising.: line"),
        (lambda rows: rows.drop(columns="relative_risk"), "needs a column 'relative_risk'"),
        (lambda rows: rows.eval("replicate = replicate - 1"), "counted from 1"),
        (lambda rows: pd.concat([rows, rows[:1]]), "rows repeat"),
        (lambda rows: rows.assign(lower=0), "an interval needs"),
    ],
)
def test_a_bad_file_of_scores_is_refused(scores, change, message):
    change(scores).to_csv("scores.csv", index=False)
    with pytest.raises(InputError, match=message):
        load_study("study.yaml")


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ("midp", "Did you mean 'mid-p'"),
        ({"preset": "EB", "permutations": 9}, "permutations: goes with the preset scan"),
        ({"preset": "scan", "max_share": 0.7}, r"line \d+: models.max_share"),
        ({"name": "mine", "function": "fit"}, "models.file: is required"),
        (MINE, r"line \d+: models.file: there is no file"),
        (MINE | {"option": {}}, "Did you mean 'options'"),
    ],
)
def test_a_bad_entry_is_refused(small_study, entry, message):
    with pytest.raises(InputError, match=message):
        load_study(small_study(models=[entry]))


def test_only_the_methods_that_read_places_follow_them(small_study):
    study = load_study(small_study(models=["scan", "EB"]))
    panel = study.generator.panel(study.cells[0], True)
    moved = replace(panel, places=panel.places * [1, 2])
    same = {
        name: method.data_identity("", panel) == method.data_identity("", moved)
        for name, method in study.methods.items()
    }
    assert same == {"scan": False, "EB": True}


def test_every_kind_of_entry_is_described(small_study, tmp_path):
    (tmp_path / "mine.py").write_text("def fit(data): pass")
    entries = load_study(small_study(models=["BYM", "SMR", "mid-p", "EB", MINE])).spec.models
    assert [entry.name for entry in entries if knows_background(entry)] == ["SMR", "mid-p"]
    assert not any(knows_background(entry, "overall") for entry in entries)
    for some, blocks in (entries, 4), (entries[:1], 3), (entries[1:], 2):
        opening, *rest = describe_models(some, Citations())
        assert 1 + len(rest) == blocks
        assert all(entry.name in opening.text for entry in some)


def test_a_function_gets_the_covariates_that_it_names(small_study, tmp_path):
    rows = [f"{area},{t},5,{area / 2},{t}" for area in range(1, 10) for t in range(3)]
    (tmp_path / "base.csv").write_text("\n".join(["area,period,expected,x,time", *rows]))
    (tmp_path / "mine.py").write_text("def fit(data): return data.covariates['x']")
    baseline = {"file": "base.csv"}
    fits = fit_first_cell(small_study(baseline=baseline, models=[MINE | {"covariates": ["x"]}]))
    assert fits.per_area["score"][0] == pytest.approx(np.arange(1, 10) / 2)
    with pytest.raises(InputError, match="varies over time"):
        load_study(small_study(baseline=baseline, models=[MINE | {"covariates": ["time"]}]))
