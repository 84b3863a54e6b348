"""Terms over strata and over groups, ranks, and prediction under changed covariates."""

import numpy as np
import pandas as pd
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

import simstudy
from simstudy.core.errors import InputError
from simstudy.counts.data.changes import OPERATIONS, Change
from simstudy.counts.fit.ranks import rank_summaries
from tests.peers import strata_case as case

ROWS = case.table()
ISLAND = {"islands": [str(case.AREAS - 1)]}


def fit(models, rows=ROWS, **options):
    return simstudy.fit(rows, case.EDGES, models, map_options=ISLAND, **options)


def in_order(rows):
    return rows.sort_values("area", key=lambda ids: ids.astype(int), kind="stable")


@pytest.mark.parametrize("engine", ["mcmc", "inla"])
def test_a_fit_by_stratum_with_zones_agrees_with_pymc(engine):
    found = fit(case.MODEL, strata="age", ranks=True, what_if="travel*=0.8", engine=engine)
    parameters, effects = found["parameters"].set_index("parameter"), found["effects"]
    names = ["intercept", *(f"spline_{k}" for k in range(1, 5)), "age[b]", "age[c]", "travel"]
    ours = np.concatenate(
        [
            parameters.loc[[*names, "sd_zone", "sd_u", "sd_v"], "mean"],
            effects.loc[effects["term"] == "zone", "ratio_mean"],
            in_order(found["areas"])["rr_mean"],
            found["overall"]["rr_mean"],
            in_order(found["periods"])["rr_mean"][::7],
            in_order(found["area_ranks"])["rank_mean"],
            in_order(found["what_if"])["cases_difference_mean"],
            found["what_if_overall"]["cases_difference_mean"],
        ]
    )
    peer = pd.read_csv(case.POSTERIOR, index_col="quantity")
    # The default effective sample size is 1,000. INLA is held to the same.
    error = np.hypot(peer["mcse_mean"], peer["sd"] / 1000**0.5)
    assert list(peer.index[abs(ours - peer["mean"]) > 4 * error]) == []
    [whole] = found["what_if_overall"].itertuples()
    width = whole.cases_difference_upper - whole.cases_difference_lower
    assert width == pytest.approx(3.92 * peer.loc["all_gained", "sd"], rel=0.12)
    assert found["areas"]["converged"].all()


def test_age_effects_alone_leave_every_standardised_risk_at_one():
    """With each age's own rate as its probability, fitted and expected cases are the same."""
    rows = ROWS.drop(index=4).assign(observed=lambda rows: rows["observed"].mask(rows.index == 9))
    model = {"name": "ages", "likelihood": "binomial", "terms": {"a": {"field": "fixed"}}}
    found = fit(model, rows, strata="age", factors="age", engine="inla")
    for table in "areas", "periods":
        np.testing.assert_allclose(found[table]["rr_mean"], 1, atol=0.005)


AGE = {"strata": "age", "factors": "age"}
POOLED = {"preset": "M1", "name": "pooled"}


@pytest.mark.parametrize(
    ("models", "options", "message"),
    [
        ("BYM", AGE, "Only a binomial model"),
        (["M1", "BYM"], AGE, "BYM cannot have a term over the stratum age"),
        ([case.MODEL, POOLED], {"strata": "age"}, "pooled pools the strata"),
        ("KH-I", AGE | {"likelihood": "binomial"}, "area-by-period term 'd'"),
        ("M1", AGE | {"forecast": 1}, "--forecast cannot"),
        ("M1", AGE | {"rows": ROWS[ROWS["area"] != 3]}, "no people for 3"),
        ("M1", AGE | {"rows": ROWS.eval("observed = observed * (age != 'a')")}, "rate of 0"),
        ("M1", {"ranks": True}, "--ranks needs"),
        ("BYM", {"what_if": "travel*=2"}, "No model reads 'travel'"),
        ("BYM", {"what_if": "travel*2", "covariates": "travel"}, "is not a change"),
        ("BYM", {"what_if": "travel=far", "covariates": "travel"}, "finite numbers"),
        ("BYM", {"what_if": "travel*=0.5", "smooths": "travel"}, "its walk runs only from"),
        ("BYM", {"what_if": "zone=9", "random_effects": "zone"}, "new level of 'zone'"),
        ("BYM", {"what_if": "zone+=1", "factors": "zone"}, "can only be set"),
    ],
)
def test_what_cannot_be_done_is_refused_by_name(models, options, message):
    with pytest.raises(InputError, match=message):
        fit(models, **options)


def test_a_study_refuses_a_term_over_a_stratum(tmp_path):
    ROWS.to_csv(tmp_path / "counts.csv", index=False)
    case.EDGES.to_csv(tmp_path / "edges.csv", index=False)
    study = {
        "name": "ages",
        "seed": 1,
        "replicates": 2,
        "map": {"file": "edges.csv", **ISLAND},
        "data": {"file": "counts.csv", "strata": ["age"]},
        "hot_spots": {"areas": ["1"]},
        "relative_risks": [2],
        "models": [case.MODEL],
    }
    (tmp_path / "study.yaml").write_text(yaml.safe_dump(study))
    with pytest.raises(InputError, match="cannot simulate a term over the stratum 'age'"):
        simstudy.load_study(tmp_path / "study.yaml")


@pytest.mark.parametrize("engine", ["mcmc", "inla"])
@pytest.mark.parametrize("kind", ["factors", "smooths", "covariates"])
def test_an_area_given_anothers_covariate_gets_its_risk(kind, engine):
    """Timestamps are so far from 0 that the engines work in units of their own."""
    rows = ROWS.assign(x=ROWS["zone"] + 1e9 * (kind == "covariates"))
    value = rows["x"][rows["area"] == 4].iloc[0]
    rows["x"] = rows["x"].astype(int)
    model = {"name": "plain", "terms": {"a": {"field": "fixed"}}}
    found = fit(model, rows, what_if=f"x={value:.0f}", engine=engine, **{kind: "x"})
    changed, areas = found["what_if"].set_index("area"), found["areas"].set_index("area")
    np.testing.assert_allclose(changed["rr_mean"], changed.loc["4", "fitted_rr"], rtol=1e-5)
    assert (abs(changed["fitted_rr"] - areas["rr_mean"]) < 0.15 * areas["rr_sd"]).all()
    assert changed.loc["4", "cases_difference_upper"] == 0
    total = found["what_if_overall"]["cases_mean"].item()
    assert total == pytest.approx(changed["rr_mean"] @ changed["expected"], rel=1e-5)


def test_ranks_are_taken_draw_by_draw_and_ties_share_theirs():
    found = rank_summaries(np.array([[9.0, -1], [0, 0], [0, 0]]))
    assert list(found["rank_mean"]) == [2, 2, 2]
    assert list(found["rank_lower"]) == [1, 1.5, 1.5]
    assert list(found["rank_upper"]) == [3, 2.5, 2.5]


@settings(derandomize=True, max_examples=50)
@given(st.text("aé -+<").map("x{}y".format), st.sampled_from([*OPERATIONS]), st.floats())
def test_a_change_reads_back_as_written(column, operation, value):
    change = Change(column, operation, str(value))
    assert Change.read(str(change)) == change == Change.read("".join(change))
