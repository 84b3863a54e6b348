"""A fit's clusters, and its answer to a cluster enquiry."""

from pathlib import Path

import h5netcdf
import numpy as np
import pandas as pd
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import simstudy
from simstudy.core.errors import InputError
from simstudy.counts.fit.groups import connected_groups
from simstudy.counts.methods.classical import gamma_prior
from simstudy.counts.report.fit import cluster_text
from simstudy.counts.report.fit.assembly import fit_report
from simstudy.data.graph import Graph
from simstudy.report.blocks import Text

IDS = list("abcdefghijkl")
NAMES = [f"Town {area.upper()}" for area in IDS]
LINE = pd.DataFrame({"from": IDS[:-1], "to": IDS[1:]})
OBSERVED = np.array([38, 95, 90, 41, 35, 44, 36, 40, 80, 39, 8, 37])
COUNTS = pd.DataFrame({"area": IDS, "name": NAMES, "observed": OBSERVED, "expected": 45.0})


def fitted(models, counts=COUNTS, **options):
    return simstudy.fit(counts, LINE, models, report=False, **options)


def members(tables, model):
    areas = tables["areas"].query("model == @model")
    return list(areas.groupby("cluster")["area"].agg("".join))


def test_a_scan_lists_its_clusters_and_names_no_strongest_area(tmp_path):
    tables = fitted({"preset": "scan", "direction": "both"}, out=tmp_path, cutoff=0.95)
    rows, total = tables["clusters"], OBSERVED.sum()
    assert ",".join(rows).startswith("model,cluster,areas,observed,expected,relative_risk,llr,p")
    assert members(tables, "scan")[0] == "k"
    inside, expected = 8, total / 12
    outside = (total - inside) / (total - expected)
    llr = inside * np.log(inside / expected) + (total - inside) * np.log(outside)
    first = rows.iloc[0][["observed", "expected", "relative_risk", "llr", "p"]]
    assert list(first) == pytest.approx([inside, expected, inside / expected / outside, llr, 0.001])
    assert list(rows["areas"]) == list(map(len, members(tables, "scan")))
    blocks = [block for section in fit_report(tmp_path).sections for block in section.blocks]
    said = " ".join(block.text for block in blocks if isinstance(block, Text))
    assert "Cluster 1 is of low risk, in 1 area (Town K): 8 cases" in said
    assert "Cluster 2 is of high risk" in said
    assert "strongest" not in said


def test_groups_follow_the_fits_own_rule():
    assert members(fitted("EB"), "EB") == ["bc", "i"]
    assert members(fitted("EB", cutoff=1e-6), "EB") == ["abcdefghij", "l"]


def test_a_fit_without_clusters_is_reported(tmp_path):
    assert fitted(["EB", "scan"], COUNTS.assign(observed=40), out=tmp_path)["clusters"].empty
    assert "Clusters" not in [section.title for section in fit_report(tmp_path).sections]


@pytest.mark.parametrize("relative_to", ["expected", "overall"])
def test_eb_gives_the_exact_gamma_posterior(relative_to):
    """With equal expected counts the areas share a rate, so their sum is a gamma too."""
    groups = {"east": ["town h", "i", "j"]}
    row = fitted("EB", groups=groups, relative_to=relative_to)["groups"].iloc[0]
    shape, mean = gamma_prior(OBSERVED, np.full(12, 45.0))
    exact = stats.gamma(3 * shape + 159, scale=1 / (3 * (shape / mean + 45)))
    assert row.rr_mean == pytest.approx(exact.mean(), abs=4 * exact.std() / 64)
    chance = exact.sf(1 if relative_to == "expected" else OBSERVED.mean() / 45)
    found = exact.cdf(row.rr_lower), exact.sf(row.rr_upper), row.exceedance
    for ours, share in zip(found, (0.025, 0.025, chance), strict=True):
        assert ours == pytest.approx(share, abs=4 * np.sqrt(share * (1 - share)) / 64)
    assert stats.poisson.sf(158, 135 * row.smr_lower) == pytest.approx(0.025)
    assert stats.poisson.cdf(159, 135 * row.smr_upper) == pytest.approx(0.025)


def test_a_groups_risk_is_that_of_the_saved_draws_and_inla_agrees(tmp_path):
    expected = np.linspace(25, 65, 12)
    counts, groups = COUNTS.assign(expected=expected), {"east": ["h", "i", "j"]}
    options = {"groups": groups, "relative_to": "overall", "threshold": 0.9}
    row = fitted("BYM", counts, out=tmp_path, save_draws=True, **options)["groups"].iloc[0]
    with h5netcdf.File(Path(tmp_path, "draws/BYM.nc")) as file:
        risks = file["posterior"]["risk"][:].reshape(-1, 12)
    draws = np.average(risks[:, 7:10], 1, expected[7:10])
    exact = [draws.mean(), *np.quantile(draws, [0.025, 0.975], method="weibull")]
    assert [row.rr_mean, row.rr_lower, row.rr_upper] == pytest.approx(exact, rel=1e-5)
    assert row.exceedance == pytest.approx(np.mean(draws > 0.9 * np.average(risks, 1, expected)))
    other = fitted("BYM", counts, engine="inla", **options)["groups"].iloc[0]
    # Four standard errors of a tail's quantile from 1,024 draws.
    ends = [other.rr_mean, other.rr_lower, other.rr_upper]
    assert ends == pytest.approx(exact, abs=0.35 * draws.std())
    assert other.exceedance == pytest.approx(row.exceedance, abs=4 * 0.5 / 32)


@pytest.mark.parametrize(("model", "engine"), [("EB", None), ("BYM", "inla")])
def test_an_enquiry_changes_no_other_result(model, engine):
    plain, asked = (fitted(model, engine=engine, groups=g) for g in (None, {"west": ["a", "b"]}))
    for name, table in plain.items():
        pd.testing.assert_frame_equal(table, asked[name])


def test_hidden_counts_widen_the_interval_and_missing_ones_are_left_out():
    counts = COUNTS.assign(observed=[*map(str, OBSERVED[:10]), "*", ""])
    groups = {"end": ["j", "k", "l"], "unknown": "l"}
    tables = fitted("EB", counts, groups=groups, suppressed="1-9")
    end, unknown = (row for _, row in tables["groups"].iterrows())
    assert (end.observed, end.expected, end.missing_counts) == (39, 90, 1)
    assert stats.poisson.sf(39, 90 * end.smr_lower) == pytest.approx(0.025)
    assert stats.poisson.cdf(48, 90 * end.smr_upper) == pytest.approx(0.025)
    assert unknown[["observed", "smr", "smr_lower", "smr_upper"]].isna().all()
    assert list(cluster_text.enquiry_tables(tables, 3)[0][0]["Observed"]) == ["40 to 48", ""]


@pytest.mark.parametrize("areas", [["a", "Tonw B"], ["a", "Town A"], []])
def test_a_bad_group_is_refused_before_any_fit(areas, monkeypatch):
    monkeypatch.delattr("simstudy.counts.fit.fitting._fit")
    with pytest.raises(InputError, match="west"):
        fitted("BYM", groups={"west": areas})


def test_the_command_warns_that_an_enquiry_is_no_test(fit, counts):
    first, second, third = counts.area.unique()[:3]
    result = fit("--group", f"x={first};{second}", "--group", f"x={third}", models=["SMR"])
    assert "is not a test" in " ".join(result.stdout.split())
    assert list(simstudy.read_results("out")["groups"]["areas"]) == [3]
    assert "Cluster enquiry" in [section.title for section in fit_report(Path("out")).sections]
    assert "NAME=AREA" in fit("--group", "x", status=2).stderr


def test_a_studys_data_can_name_groups(cli):
    COUNTS.to_csv("counts.csv", index=False)
    LINE.to_csv("edges.csv", index=False)
    study = {"name": "own", "seed": 1, "replicates": 20, "map": {"file": "edges.csv"}}
    study |= {"hot_spots": {"count": 1}, "relative_risks": [3], "models": ["EB"]}
    for area, status in ("Nowhere", 2), ("Town C", 0):
        data = {"file": "counts.csv", "groups": {"west": ["b", area]}}
        Path("study.yaml").write_text(yaml.safe_dump(study | {"data": data}))
        cli("run", "study.yaml", "--out", "out", "--jobs", 1, "--no-report", status=status)
        assert Path("out").exists() == (status == 0)
    assert list(pd.read_csv("out/fit/groups.csv")["observed"]) == [185]


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.lists(st.booleans(), min_size=12, max_size=12))
def test_connected_groups_on_a_line_are_its_runs(chosen):
    groups = connected_groups(Graph.from_pairs(IDS, LINE.to_numpy().tolist()), np.array(chosen))
    runs = "".join(area if one else " " for area, one in zip(IDS, chosen, strict=True)).split()
    assert ["".join(IDS[k] for k in group) for group in groups] == runs
