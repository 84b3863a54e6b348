"""From the user's own counts to flags: every figure quoted beside a flag must come true."""

import json
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

import simstudy
from simstudy.core.text import percent
from simstudy.counts.fit.evidence import FinishedStudy
from simstudy.counts.fit.meanings import TABLES
from simstudy.counts.report.fit.assembly import fit_report
from tests.fitting.test_meanings import undeclared

SIDE, SPOTS, RISKS = 8, 5, (1.4, 2)
AREAS = [f"a{k:02}" for k in range(SIDE**2)]
RATES = np.array([0.002, 0.01, 0.03])
PEOPLE = np.rint(np.random.default_rng(0).lognormal(6.5, 0.8, (len(AREAS), len(RATES))))
EDGES = pd.DataFrame(
    [
        (AREAS[k], AREAS[k + step])
        for k in range(len(AREAS))
        for step in (1, SIDE)
        if k + step < len(AREAS) and (step > 1 or (k + 1) % SIDE)
    ],
    columns=["from", "to"],
)
TARGETS = {"ppv": [0.8], "false_flags": [1], "any_false_alarm": [0.05]}


def table(observed, stratified, period=2020):
    index = pd.MultiIndex.from_product([AREAS, ["young", "middle", "old"]], names=["area", "age"])
    rows = pd.DataFrame({"observed": observed.ravel(), "population": PEOPLE.ravel()}, index)
    rows = rows if stratified else rows.groupby("area").sum()
    return rows.reset_index().assign(period=period)


def write_study(counts, stratified=True, **changes):
    counts.to_csv("counts.csv", index=False)
    EDGES.to_csv("edges.csv", index=False)
    study = {
        "name": "own",
        "seed": 1,
        "replicates": 60,
        "map": {"file": "edges.csv"},
        "data": {"file": "counts.csv"} | ({"strata": ["age"]} if stratified else {}),
        "hot_spots": {"count": SPOTS, "redraw": True},
        "relative_risks": list(RISKS),
        "models": ["SMR", "EB"],
        "evaluation": {"targets": TARGETS},
    }
    Path("study.yaml").write_text(yaml.safe_dump(study | changes))


def with_hot_spots(seed, *areas):
    risk = np.where(np.isin(AREAS, areas), 3, 1)[:, None]
    return np.random.default_rng(seed).poisson(PEOPLE * RATES * risk)


def assert_near(quoted, part, whole, replicates):
    """A ratio of sums over data sets, beside the study's from so many replicates."""
    achieved = part.sum() / whole.sum()
    spread = np.std(part - achieved * whole, ddof=1) / whole.mean()
    assert abs(achieved - quoted) < 3.5 * spread * np.sqrt(1 / len(part) + 1 / replicates)


@pytest.fixture
def learning_once(monkeypatch):
    """Every fit would learn the same probabilities from the study again, for a second or two."""

    def once(learn, learnt):
        def remembering(*arguments):
            learnt[:] = learnt or [learn(*arguments)]
            return learnt[0]

        return remembering

    for name in "_probability", "_error_rates":
        monkeypatch.setattr(FinishedStudy, name, once(getattr(FinishedStudy, name), []))


@pytest.mark.usefixtures("learning_once")
@pytest.mark.parametrize(
    ("model", "stratified", "rule", "data_sets"),
    [("EB", False, "false_flags_1", 150), ("BYM", True, "ppv_0.8", 100)],
)
def test_the_quoted_figures_come_true_on_data_drawn_outside_simstudy(
    cli, model, stratified, rule, data_sets
):
    rng = np.random.default_rng(7)
    real = rng.poisson(PEOPLE * RATES)
    write_study(table(real, stratified), stratified, models=[model], replicates=300)
    simstudy.run("study.yaml", out="run", jobs=1, report=False)
    rates = real.sum(axis=0) / PEOPLE.sum(axis=0) if stratified else real.sum() / PEOPLE.sum()
    hot, found = np.zeros((data_sets, len(AREAS)), bool), []
    for k in range(data_sets):
        hot[k, rng.choice(len(AREAS), SPOTS, replace=False)] = True
        observed = rng.poisson(PEOPLE * rates * np.where(hot[k], RISKS[k % 2], 1)[:, None])
        options = {"strata": ["age"] * stratified, "study": "run", "rule": rule, "seed": k}
        tables = simstudy.fit(table(observed, stratified), "edges.csv", model, **options)
        found.append(tables["areas"].set_index("area").loc[AREAS])
    [quoted] = tables["flags"].to_dict("records")
    flagged, chance = (
        np.array([one[key] for one in found]) for key in ("flagged", "study_probability")
    )
    true, false, ones = (
        (flagged & hot).sum(axis=1),
        (flagged & ~hot).sum(axis=1),
        np.ones(data_sets),
    )
    assert true.sum() > data_sets and false.sum() > 20
    assert_near(quoted["sensitivity"], true, hot.sum(axis=1), 600)
    assert_near(quoted["ppv"], true, true + false, 600)
    assert_near(quoted["false_flags"], false, ones, 600)
    assert_near(quoted["any_false_alarm"], false > 0, ones, 600)
    large = np.median(PEOPLE @ RATES) < PEOPLE @ RATES
    for among in chance < 0.1, (chance >= 0.1) & (chance < 0.5), chance >= 0.5, flagged:
        for size in large, ~large:
            kept = among & size
            assert_near(0, ((hot - chance) * kept).sum(axis=1), kept.sum(axis=1), 600)


@pytest.mark.usefixtures("undrawn_fit")
def test_a_run_answers_for_the_real_data_and_then_for_next_year_s(cli, undrawn):
    first = table(with_hot_spots(1, "a09", "a40"), True)
    write_study(first)
    printed = " ".join(cli("run", "study.yaml", "--out", "run").stdout.split())
    tables = simstudy.read_results("run")
    [advice] = tables["recommendation"].to_dict("records")
    areas = tables["fit_areas"].query("model == @advice['model']")
    flagged = areas[areas["flagged"]]
    assert {"a09", "a40"} <= set(flagged["area"]) and "fit_changes" not in tables
    assert list(areas["flagged"]) == list(
        areas["score"].astype("f4") > np.float32(advice["cutoff"])
    )
    assert areas["study_probability"].nunique() > len(areas) / 2
    opening = " ".join(getattr(block, "text", "") for block in undrawn[0].sections[0].blocks)
    for text in printed, opening:
        assert f"Use {advice['model']}, and flag" in text
        assert f"{len(flagged)} of the 64 areas are flagged" in text and "a09 (" in text
        assert "to be false" in text and "of the time at a risk of 1.4" in text

    stamp = Path("run/fit/areas.csv").stat().st_mtime_ns
    assert ": 0 fits to do" in cli("run", "study.yaml", "--out", "run", "--no-report").stderr
    assert Path("run/fit/areas.csv").stat().st_mtime_ns == stamp

    later = with_hot_spots(2, "a09", "a22")
    later[AREAS.index("a22")] *= 2
    latest = {"file": "counts.csv", "strata": ["age"], "periods": {"last": 1}}
    write_study(pd.concat([first, table(later, True, 2021)]), data=latest)
    tables = simstudy.run("study.yaml", out="run", jobs=1)
    of_fit = {name[4:]: table for name, table in tables.items() if name.startswith("fit_")}
    assert undeclared(of_fit, TABLES) == []
    changes = tables["fit_changes"].set_index("area")["change"]
    assert (changes["a22"], changes["a40"]) == ("gained", "lost") and "a09" not in changes
    assert any("gained (" in getattr(b, "text", "") for b in undrawn[-1].sections[0].blocks)


@pytest.fixture
def undrawn_fit(monkeypatch):
    monkeypatch.setattr("simstudy.fitting.folder.FitFolder.write_report", lambda folder: None)


def test_the_fit_in_a_run_is_that_of_the_fit_command(cli):
    write_study(table(with_hot_spots(1, "a09"), True), models=["LN2", "EB"], replicates=20)
    cli("run", "study.yaml", "--out", "run", "--no-report", "--jobs", 1)
    options = "--map edges.csv --stratum age --model LN2 --model EB --study run --no-report"
    cli("fit", "counts.csv", *options.split(), "--out", "alone")
    for name in "areas", "flags", "parameters":
        assert Path(f"alone/{name}.csv").read_bytes() == Path(f"run/fit/{name}.csv").read_bytes()


def test_error_rates_by_cutoff_agree_with_the_study_s_tables_and_the_quoted_figures(cli):
    evaluation = {"targets": TARGETS, "fixed_cutoffs": [0.8, 0.95]}
    write_study(table(with_hot_spots(1, "a09"), True), evaluation=evaluation)
    tables = simstudy.run("study.yaml", out="run", jobs=1, report=False)
    rates = tables["fit_error_rates"].set_index(["model", "cutoff"])
    fixed = tables["targets_overall"].query("model == 'EB' and rule.str.startswith('fixed')")
    assert len(fixed) == 2 and len(rates.loc["SMR"]) > 50
    for quoted in fixed, tables["fit_flags"]:
        quoted = quoted.dropna(subset="cutoff").set_index(["model", "cutoff"])[list(rates)]
        pd.testing.assert_frame_equal(rates.loc[quoted.index], quoted, rtol=1e-5)
    [rule] = tables["fit_flags"].query("recommended").to_dict("records")
    findings, areas, *_ = fit_report(Path("run/fit")).sections
    said = findings.blocks[1].text
    assert (
        f"found {percent(rule['sensitivity'])} of the hot spots, and {percent(rule['ppv'])}" in said
    )
    shown = areas.blocks[0].by_model[rule["model"]]
    at_rule = list(shown.error_rates.cutoffs).index(shown.cutoff)
    assert shown.error_rates.rates["PPV"][at_rule] == shown.rates_at_rule["PPV"] == rule["ppv"]


def test_where_the_real_hot_spots_are_has_no_say_in_the_model_or_the_cutoff(cli):
    observed = with_hot_spots(1, "a09")
    advice = []
    for counts in observed, observed[::-1]:  # The same rates and people.
        write_study(table(counts, True))
        advice.append(simstudy.run("study.yaml", out="run", jobs=1, report=False)["recommendation"])
    pd.testing.assert_frame_equal(*advice)


def test_a_target_that_nothing_meets_is_said_plainly(cli):
    counts = table(with_hot_spots(1), True)
    write_study(counts, relative_risks=[1.01], evaluation={"targets": {"ppv": [0.95]}})
    printed = " ".join(cli("run", "study.yaml", "--out", "run", "--no-report").stdout.split())
    assert "No model has a cut-off that meets any of your targets" in printed
    options = "--map edges.csv --stratum age --model EB --study run --rule ppv_0.95 --no-report"
    printed = " ".join(cli("fit", "counts.csv", *options.split(), "--out", "fit").stdout.split())
    assert "none of its cut-offs meets the target of at least 95% of flags true" in printed


def test_shards_leave_the_real_data_until_the_study_is_whole(cli, undrawn, undrawn_fit):
    write_study(table(with_hot_spots(1, "a09"), True))
    cli("run", "study.yaml", "--out", "run", "--shard", "1/2")
    assert "not fitted yet" in cli("report", "run", status=1).stderr
    assert not Path("run/fit").exists()
    cli("run", "study.yaml", "--out", "run", "--shard", "2/2")
    cli("report", "run")
    write_study(pd.read_csv("counts.csv"), evaluation={"targets": {"false_flags": [3]}})
    cli("report", "run")
    assert set(simstudy.read_results("run/fit")["flags"]["rule"]) == {"false_flags_3"}


def test_two_identical_runs_share_one_fit(cli):
    write_study(table(with_hot_spots(1, "a09"), True))
    with ThreadPoolExecutor(2) as pool:
        runs = [
            pool.submit(simstudy.run, "study.yaml", out="run", jobs=1, report=False) for _ in "ab"
        ]
    assert all("fit_changes" not in run.result() for run in runs)
    assert "follows" in json.loads(Path("run/fit/fit.json").read_bytes())
