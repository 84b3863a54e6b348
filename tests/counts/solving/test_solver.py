from contextlib import contextmanager

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq
from scipy.stats import poisson

from simstudy.core.errors import InputError
from simstudy.counts.solving.question import Question
from simstudy.counts.solving.solver import solve
from simstudy.counts.study.loading import load_study
from simstudy.runner.execute import InProcess
from simstudy.runner.measuring import measure_cells
from simstudy.runner.stopping import settled
from simstudy.runner.store import Store

EXPECTED = {"a": 6, "b": 15, "c": 40, "d": 0.02, "e": 0, "f": 25}


def study_in(folder, **keys):
    edges = "".join(f"{a},{b}\n" for a, b in zip("abcde", "bcdef", strict=True))
    (folder / "map.csv").write_text("from,to\n" + edges)
    rows = "".join(f"{area},{t},{e / 2}\n" for area, e in EXPECTED.items() for t in (1, 2))
    (folder / "baseline.csv").write_text("area,period,expected\n" + rows)
    keys = {
        "name": "s",
        "seed": 1,
        "replicates": 40,
        "models": "[mid-p]",
        "map": "{file: map.csv}",
        "baseline": "{file: baseline.csv}",
        "hot_spots": "{areas: [a, b]}",
        "relative_risks": "[2]",
    } | keys
    (folder / "study.yaml").write_text("".join(f"{k}: {v}\n" for k, v in keys.items()))
    return load_study(folder / "study.yaml")


def answer(study, store="fits", options=None, **asked):
    asked = {"sought": "relative_risk", "sensitivity": 0.8, "rule": "fixed_0.95"} | asked
    store = Store(study.path.parent / store)
    return solve(study, Question(**asked), store, InProcess(), **(options or {}))


def power(expected, risk):
    counts = np.arange(1000)
    flagged = poisson.cdf(counts, expected) - poisson.pmf(counts, expected) / 2 > 0.95
    return poisson.sf(flagged.argmax() - 1, expected * risk)


def assert_exact(row, areas):
    exact = brentq(lambda risk: np.mean([power(EXPECTED[a], risk) for a in areas]) - 0.8, 1, 20)
    assert abs(row["value"] - exact) < 3.5 * (row["upper"] - row["lower"]) / 3.92


def test_mid_p_agrees_with_its_exact_power(tmp_path):
    study = study_in(tmp_path, common_random_numbers="true")
    assert_exact(answer(study).iloc[0], "ab")
    rows = answer(study, per_area=True).set_index("area")
    for area in "abcf":
        assert_exact(rows.loc[area], area)
    assert list(rows.loc[["d", "e"], "status"]) == ["out of reach", "no hot spot"]
    assert rows.loc[["d", "e"], "value"].isna().all()


def test_an_interrupted_or_sharded_solve_gives_the_same_answer(tmp_path):
    study, asked, batches = study_in(tmp_path), {"per_area": True, "precision": 0.15}, []

    @contextmanager
    def interrupting(todo):
        def advance(batch):
            batches.append(batch)
            if len(batches) == 20:
                raise KeyboardInterrupt

        yield advance

    whole = answer(study, "whole", **asked)
    with pytest.raises(KeyboardInterrupt):
        answer(study, options={"progress": interrupting}, **asked)
    shards = [answer(study, options={"shard": (k, 2)}, **asked) for k in (1, 2)]
    pd.testing.assert_frame_equal(pd.concat(shards).sort_values("area", ignore_index=True), whole)
    pd.testing.assert_frame_equal(answer(study, options={"progress": interrupting}, **asked), whole)
    assert len(batches) == 20


@pytest.mark.parametrize("replicates", [40, "{mcse: 0.02, max: 100}"])
def test_a_target_takes_the_cutoff_of_the_studys_tables(tmp_path, replicates):
    targets = "{targets: {false_flags: 0.2}}"
    study = study_in(tmp_path, evaluation=targets, relative_risks="[2, 3]", replicates=replicates)
    [row] = answer(study, rule="recommended", precision=0.2).to_dict("records")
    store = Store(tmp_path / "fits")
    tables = measure_cells(settled(study, store), study.cells, None, store)
    [advice] = next(rows for table, rows in tables if table.name == "recommendation").itertuples()
    assert (row["rule"], row["cutoff"]) == ("false_flags_0.2", advice.cutoff)


@pytest.mark.parametrize("counts", ["{}", "{suppress: 1-2}"])
def test_periods_are_whole_and_may_pass_the_baselines(tmp_path, counts):
    study = study_in(tmp_path, counts=counts, hot_spots="{areas: [b]}", relative_risks="[1.4]")
    row = answer(study, sought="periods", precision=0.15).iloc[0]
    assert row["value"] % 1 == 0
    assert row["value"] > 2
    assert power(7.5 * (row["lower"] - 2), 1.4) < 0.8 < power(7.5 * (row["upper"] + 1), 1.4)


def test_false_alarms_alone_can_meet_a_goal(tmp_path):
    row = answer(study_in(tmp_path), rule="fixed_0.02").iloc[0]
    assert row["status"] == "already met"
    assert "false alarms" in row["note"]


def test_failing_fits_give_no_number(tmp_path):
    (tmp_path / "own.py").write_text("def fit(*data, **more):\n    raise ValueError('no luck')\n")
    study = study_in(tmp_path, models="[{name: own, file: own.py, function: fit}]")
    row = answer(study).iloc[0]
    assert (row["status"], row["failed"]) == ("fits failed", row["fits"])
    assert "no luck" in row["note"]


@pytest.mark.parametrize(
    ("keys", "asked", "reason"),
    [
        ({}, {"rule": "nearest"}, "sets no goal"),
        ({}, {"rule": "ppv_0.8"}, "no rule 'ppv_0.8'"),
        ({}, {"rule": "fdr_0.05"}, "posterior probabilities"),
        ({"counts": "{total: 80}"}, {"sought": "scale_factor"}, "fixes the number of cases"),
        ({"hot_spots": "{areas: [a], risks: 2}"}, {}, "take `relative_risks`"),
        ({"hot_spots": "{areas: [a], trend: {slope: 0.1}}"}, {"sought": "periods"}, "over time"),
    ],
)
def test_a_question_without_meaning_is_refused(tmp_path, keys, asked, reason):
    with pytest.raises(InputError, match=reason):
        answer(study_in(tmp_path, **keys), **asked)
