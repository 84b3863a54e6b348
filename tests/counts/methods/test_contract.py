"""What every registered method promises, and a plug-in's way through the commands."""

import json
import pickle
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from simstudy.core.errors import InputError
from simstudy.core.fitting import Status
from simstudy.core.seeding import derive_seed, fingerprint
from simstudy.counts.methods.external import Outside
from simstudy.counts.models.entries import METHODS, preset_kinds, read_entry
from simstudy.counts.study.loading import load_study

MIN_ESS = 200
CASES = {name: {"preset": name} for name in [*preset_kinds(), "bootstrap"]} | {
    "inla": {"preset": "BYM", "engine": "inla"},
    "covariate": {"preset": "LN2", "terms": {"x": {"field": "fixed", "times": "x"}}},
    "function": {"file": "mine.py", "covariates": ["x"]},
    "command": {"command": [sys.executable, "-S", "theirs.py"], "covariates": ["x"]},
    "scores": {"file": "scores.csv"},
}
FUNCTION = """
def fit(data):
    return data.observed * (data.covariates["x"] + data.coordinates[:, 0] + data.rng.random())
"""
SCRIPT = """
import csv
rows = csv.DictReader(open("counts.csv"))
scores = [float(row["observed"]) * (1 + float(row["x"])) for row in rows]
print("score", *scores, sep="\\n", file=open("scores.csv", "w"), flush=True)
"""


@pytest.fixture
def study_of(plug_in, small_study, tmp_path):
    """A study of one entry under two names, with every input that a method could read."""
    plug_in("method")
    rows = [(area, t, 10 + area, 400, area % 4 / 3) for area in range(1, 10) for t in range(5)]
    baseline = pd.DataFrame(rows, columns=["area", "period", "expected", "population", "x"])
    baseline.to_csv(tmp_path / "baseline.csv", index=False)
    scores = [(k, area, area / 10 * (k < 4)) for k in range(1, 5) for area in range(1, 10)]
    scores = pd.DataFrame(scores, columns=["replicate", "area", "score"])
    scores.to_csv(tmp_path / "scores.csv", index=False)
    (tmp_path / "mine.py").write_text(FUNCTION)
    (tmp_path / "theirs.py").write_text(SCRIPT)

    def load(written):
        joint = {"other_outcomes": {"common": 3}, "hot_spots": {"areas": [5], "shared": 1}}
        path = small_study(
            **(joint if read_entry(written | {"name": "one"}).capabilities.outcomes else {}),
            baseline={"file": "baseline.csv"},
            relative_risks=[1.5],
            scenarios={"constant": {}, "rising": {"hot_spot_weights": [1, 1, 2, 3, 5]}},
            models=[written | {"name": name} for name in ("one", "other")],
            sampler={"min_ess": MIN_ESS, "max_rhat": 1.05},
        )
        return load_study(path)

    return load


def test_every_kind_is_among_the_cases(plug_in):
    plug_in("method")
    kinds = {type(read_entry(written | {"name": "one"})) for written in CASES.values()}
    assert kinds == set(METHODS.values())


@pytest.mark.parametrize("case", CASES)
def test_a_method_keeps_the_contract(study_of, case):
    study = study_of(CASES[case])
    cell = study.cells[0]
    task = study.task(cell, "one")
    method = pickle.loads(pickle.dumps(task.method))
    assert fingerprint(method.identity()) == fingerprint(
        study.task(cell, "other").method.identity()
    )
    assert task.seconds_per_fit > 0
    assert task.batch_cost.bytes(2) > task.batch_cost.bytes(1) > 0

    entry = method.entry
    assert entry.describe()
    assert all(entry.describe())
    assert read_entry(json.loads(entry.model_dump_json(exclude_none=True))) == entry

    method.prepare(print)
    first, second = (task.source.draw(study.generator, cell, k)[0] for k in (1, 2))
    rescaled = replace(first, panel=replace(first.panel, expected=1.3 * first.panel.expected))
    empty = replace(first, observed=0 * first.observed)
    *results, without_cases = method.fit([first, second, rescaled, empty], [1, 2, 3, 4])
    assert Status.FAILED not in {result.status for result in results}
    task.source.check_result(results[0].per_area, first)
    np.testing.assert_equal(method.fit([second], [2])[0].per_area, results[1].per_area)
    np.testing.assert_equal(method.fit([rescaled], [3])[0].per_area, results[2].per_area)
    assert not without_cases.per_area["score"].any()
    if not isinstance(entry, Outside):  # An outside method is given data without cases too.
        assert without_cases.status == Status.NO_CASES
    if entry.capabilities.fits_real_data:
        by_period = study.generator.generate(cell, 1, True).counts
        assert_study_and_fit_agree(method, first, by_period)
        assert_study_and_fit_agree(method, standardised(first), standardised(by_period))
    own = [standardised(second), standardised(first)]
    beside_others = method.fit([first, *own], [1, 2, 3])[2]
    np.testing.assert_equal(method.fit(own[1:], [3])[0].per_area, beside_others.per_area)
    assert_it_reads_what_it_declares(study, method, first, results[0])


def standardised(counts):
    """With expected counts of its own, which differ from the shared ones area by area."""
    panel = counts.panel
    factors = np.linspace(0.7, 1.4, 9)[:, None] * counts.observed.sum() / panel.expected.sum()
    return replace(counts, panel=replace(panel, expected=panel.expected * factors, nominal=panel))


def assert_study_and_fit_agree(method, in_study, by_period):
    areas, score = method.posterior(method.as_read(by_period), 7).areas, method.entry.score
    [result] = method.fit([in_study], [derive_seed(7, method.identity())])
    # Chains run twice differ by Monte Carlo error, and a probability's sd is at most a half.
    samples = method.entry.capabilities.engine == "mcmc"
    gap = abs(areas.get("score", areas["exceedance"]) - result.per_area[score.column])
    assert (gap <= (5 * 0.5 * np.sqrt(2 / MIN_ESS) if samples else 1e-6)).all()
    if "estimate" in result.per_area:
        gap = abs(areas["mean"] - result.per_area["estimate"])
        assert (gap <= (5 * areas["sd"] * np.sqrt(2 / MIN_ESS) if samples else 1e-6)).all()


def assert_it_reads_what_it_declares(study, method, counts, result):
    """A declared input changes the fingerprint. Any other changes neither that nor the result."""
    reads, panel = method.entry.capabilities, counts.panel
    assert len({study.data_identity(cell, "one") for cell in study.cells}) == 1 + reads.by_period
    ones, rng = np.ones_like(panel.expected), np.random.default_rng(1)
    changes = [
        (reads.places, {"places": rng.permutation(panel.places)}),
        (reads.trials, {"trials": 500 * ones}),
        (bool(reads.covariates), {"covariates": {"x": ones}}),
    ]
    for declared, change in changes:
        changed = method.data_identity("", replace(panel, **change))
        assert (changed != method.data_identity("", panel)) == declared
    unread = {k: v for declared, change in changes if not declared for k, v in change.items()}
    [again] = method.fit([replace(counts, panel=replace(panel, **unread))], [1])
    np.testing.assert_equal(again.per_area, result.per_area)


def test_a_plug_in_is_listed_and_suggested(plug_in, cli, small_study):
    plug_in("method")
    assert "bootstrap: A parametric bootstrap" in cli("models").stdout
    small_study(models=["bootstrp"])
    assert "Did you mean 'bootstrap'" in cli("check", "study.yaml", status=2).stderr
    small_study(models=[{"preset": "SMR", "draws": 5}])
    assert "goes with the preset bootstrap" in cli("check", "study.yaml", status=2).stderr


def test_a_plug_in_cannot_take_the_place_of_a_preset(monkeypatch):
    class Usurper(METHODS["SMR"]):
        preset: str = "BYM"

    monkeypatch.setitem(METHODS._items, "usurper", Usurper)
    with pytest.raises(InputError, match="a preset called 'BYM', but there is one already"):
        read_entry("BYM")


def test_a_plug_in_is_studied_in_any_process(
    plug_in, cli, small_study, tables, undrawn, monkeypatch
):
    plug_in("method")
    # Slow enough, by its own estimate, to be worth two workers.
    monkeypatch.setattr("simstudy_plugin_method.BootstrapMethod.seconds_per_fit", lambda *_: 5.0)
    small_study(models=["SMR", {"preset": "bootstrap", "draws": 50}])
    cli("run", "study.yaml", "--out", "one", "--jobs", 1)
    monkeypatch.setattr("simstudy_plugin_method.BootstrapMethod.fit", None)  # Only workers can fit.
    cli("run", "study.yaml", "--out", "two", "--jobs", 2, "--no-report")
    assert tables("one") == tables("two")
    assert pd.read_csv("one/tables/auc.csv").query("model == 'bootstrap'")["auc"].min() > 0.7
    assert "the share of 50 Poisson draws" in text_of(undrawn[0])


def test_a_plug_in_is_fitted_to_real_data(plug_in, fit):
    from simstudy.counts.report.fit.assembly import fit_report

    plug_in("method")
    assert "bootstrap flags 1 of 8 areas" in fit(models=["bootstrap"]).stdout
    assert pd.read_csv("out/areas.csv")["flagged"].tolist() == [True, *[False] * 7]
    assert "the share of 200 Poisson draws" in text_of(fit_report(Path("out")))


def test_scores_made_elsewhere_are_refused_real_data(fit):
    Path("mine.yaml").write_text(json.dumps(CASES["scores"] | {"name": "mine"}))
    refusal = fit(models=["mine.yaml"], status=2).stderr
    assert "mine can be compared in a study, but not fitted to real data" in refusal


def text_of(report):
    with pd.option_context("display.max_colwidth", None, "display.max_columns", None):
        return repr(report)
