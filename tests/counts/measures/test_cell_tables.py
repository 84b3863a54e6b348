"""The tables of one cell, against direct calculation and at the edges."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn import metrics

from simstudy.counts.measures.results import Scores, Truths
from simstudy.counts.measures.settings import EvaluationSettings
from tests.counts.measures.cells import evaluate_cell

pytestmark = pytest.mark.filterwarnings("error")
DEFAULTS = EvaluationSettings()
REPLICATES, AREAS = 8, 30
FIXED = np.broadcast_to(np.arange(AREAS) < 4, (REPLICATES, AREAS))
MOVING = np.random.default_rng(0).random((REPLICATES, AREAS)) < 0.2


def planted(hot):
    expected = np.broadcast_to(np.arange(1.0, AREAS + 1), hot.shape)
    return Truths([f"{area:03}" for area in range(AREAS)], hot, 1.0 + hot, expected)


def fitted(truths, seed, rows=range(REPLICATES)):
    rows = np.array(rows, dtype=int)
    noise = np.random.default_rng(seed).normal(size=truths.risk.shape)
    estimate = (truths.risk + noise)[rows].astype(np.float32)
    return Scores(rows, (estimate / 3).round(1), estimate, estimate - 1, estimate + 1)


def jackknife(statistic, replicates):
    values = np.array([statistic(np.arange(replicates) != r) for r in range(replicates)])
    return np.sqrt((replicates - 1) / replicates * np.sum((values - values.mean()) ** 2))


def auc_of(hot, score):
    return metrics.roc_auc_score(hot.ravel(), score.ravel())


def test_auc_and_both_of_its_intervals():
    truths = planted(MOVING)
    found = fitted(truths, 1)
    row = evaluate_cell(truths, {"A": found}, EvaluationSettings(confidence=0.9))["auc"].iloc[0]
    mcse = jackknife(lambda keep: auc_of(MOVING[keep], found.score[keep]), REPLICATES)
    assert (row.replicates, row.auc, row.mcse) == pytest.approx(
        (REPLICATES, auc_of(MOVING, found.score), mcse)
    )
    assert (row.lower, row.upper) == pytest.approx(stats.norm.interval(0.9, row.auc, row.se))
    assert (row.jackknife_lower, row.jackknife_upper) == pytest.approx(
        stats.t.interval(0.9, REPLICATES - 1, row.auc, mcse)
    )


def test_a_pair_is_compared_on_the_replicates_it_shares():
    truths, shared = planted(MOVING), [1, 3, 4, 7]
    ragged = {"A": fitted(truths, 1, [0, 1, 3, 4, 7]), "B": fitted(truths, 2, [1, 2, 3, 4, 6, 7])}
    even = {"A": fitted(truths, 1, shared), "B": fitted(truths, 2, shared)}
    table = evaluate_cell(truths, ragged, DEFAULTS)["auc_differences"]
    pd.testing.assert_frame_equal(table, evaluate_cell(truths, even, DEFAULTS)["auc_differences"])

    def difference(keep):
        hot = MOVING[shared][keep]
        return auc_of(hot, even["A"].score[keep]) - auc_of(hot, even["B"].score[keep])

    assert list(table.method) == ["hanley_mcneil", "delong", "jackknife"]
    row = table.iloc[-1]
    assert (row.lower, row.upper) == pytest.approx(
        stats.t.interval(0.95, 3, difference(slice(None)), jackknife(difference, 4))
    )


def test_cutoffs_and_area_sensitivities_follow_from_flagging_above_the_cutoff():
    truths = planted(MOVING)
    found = fitted(truths, 1, [0, 2, 3, 5, 6])
    hot = MOVING[found.rows]
    tables = evaluate_cell(truths, {"A": found}, DEFAULTS)
    assert len(tables["cutoffs"]) == 5
    for row in tables["cutoffs"].itertuples():
        flagged = found.score > np.float32(row.cutoff)
        ppv, recall, *_ = metrics.precision_recall_fscore_support(
            hot.ravel(), flagged.ravel(), average=None
        )
        assert (row.npv, row.ppv, row.specificity, row.sensitivity) == pytest.approx(
            [*ppv, *recall]
        )
        areas = tables["area_sensitivity"].set_index("rule").loc[row.rule]
        assert list(areas.itertuples(index=False, name=None)) == [
            ("A", truths.areas[i], hot[:, i].sum(), i + 1, flagged[hot[:, i], i].mean())
            for i in np.flatnonzero(hot.any(axis=0))
        ]


@pytest.mark.parametrize(("name", "group"), [("hot_spots", MOVING), ("background", ~MOVING)])
def test_estimation_and_its_monte_carlo_errors(name, group):
    truths = planted(MOVING)
    found = fitted(truths, 1)
    row = evaluate_cell(truths, {"A": found}, DEFAULTS)["estimation"].set_index("group").loc[name]
    error = found.estimate - truths.risk
    for column, statistic in {
        "bias": lambda keep: error[keep][group[keep]].mean(),
        "rmse": lambda keep: np.sqrt(np.mean(error[keep][group[keep]] ** 2)),
        "coverage": lambda keep: np.mean(abs(error[keep][group[keep]]) <= 1),
    }.items():
        assert row[column] == pytest.approx(statistic(slice(None)))
        assert row[f"{column}_mcse"] == pytest.approx(jackknife(statistic, REPLICATES))


def test_models_report_only_what_they_have():
    truths = planted(FIXED)
    scores = {
        "failed": fitted(truths, 1, []),
        "score only": replace(fitted(truths, 2, [0, 1]), estimate=None, lower=None, upper=None),
        "no interval": replace(fitted(truths, 3, [2, 3]), lower=None, upper=None),
    }
    tables = evaluate_cell(truths, scores, DEFAULTS)
    assert list(tables["auc"].model) == ["score only", "no interval"]
    assert tables["auc_differences"].empty
    assert set(tables["estimation"].model) == {"no interval"}
    assert tables["estimation"].coverage.isna().all()


def test_empty_tables_have_the_columns_and_types_of_full_ones():
    truths = planted(FIXED)
    full = evaluate_cell(truths, {"A": fitted(truths, 1), "B": fitted(truths, 2)}, DEFAULTS)
    for name, empty in evaluate_cell(truths, {}, DEFAULTS).items():
        assert list(empty) == list(full[name])
        pd.testing.assert_frame_equal(empty, full[name].iloc[:0])


def test_one_replicate_has_no_error_between_replicates():
    truths = planted(FIXED)
    tables = evaluate_cell(truths, {"A": fitted(truths, 1, [3]), "B": fitted(truths, 2)}, DEFAULTS)
    row = tables["auc"].iloc[0]
    assert row.se > 0
    assert row[["mcse", "jackknife_lower", "jackknife_upper"]].isna().all()
    assert list(tables["auc_differences"].lower.isna()) == [False, False, True]


def test_constant_perfect_and_identical_scores():
    rows = np.arange(REPLICATES)
    perfect = Scores(rows, FIXED.astype(float))
    scores = {"constant": Scores(rows, np.full(FIXED.shape, 0.1)), "A": perfect, "B": perfect}
    tables = evaluate_cell(planted(FIXED), scores, DEFAULTS)
    assert list(tables["auc"].auc) == [0.5, 1, 1]
    assert tables["auc_differences"].notna().all(axis=None)
    same = tables["auc_differences"].set_index("model_a").loc["A"]
    assert (same[["difference", "lower", "upper"]] == 0).all(axis=None)


def test_without_hot_spots_only_false_alarms_are_measured():
    truths = planted(np.zeros_like(FIXED))
    scores = {"A": fitted(truths, 1), "B": fitted(truths, 2)}
    tables = evaluate_cell(truths, scores, DEFAULTS)
    assert tables["auc"].auc.isna().all()
    assert tables["auc_differences"].upper.isna().all()
    assert tables["area_sensitivity"].empty
    assert set(tables["estimation"].group) == {"background"}
    specificities = [np.mean(found.score <= 0.8) for found in scores.values()]
    assert list(tables["cutoffs"].specificity) == pytest.approx(specificities)


def test_a_missing_score_is_never_ranked():
    scores = {"A": Scores(np.arange(REPLICATES), np.where(FIXED, np.nan, 0))}
    with pytest.raises(ValueError, match="model A has scores that are not finite"):
        evaluate_cell(planted(FIXED), scores, DEFAULTS)
