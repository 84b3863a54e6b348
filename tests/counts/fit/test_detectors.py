"""The detectors of trends on real data, from the options to the tables and the report."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import simstudy
from simstudy.core.errors import InputError
from simstudy.core.manifest import file_digest, write_manifest
from simstudy.counts.methods.trends.baystdetect import BayStDetect
from simstudy.counts.methods.trends.mixture import StMixture
from simstudy.counts.report.fit.assembly import fit_report
from simstudy.counts.report.fit.detectors import agreements
from simstudy.fitting.fit import Fit
from simstudy.fitting.folder import FitFolder
from simstudy.report.blocks import Drawing, Figure

IDS = [f"{k:02}" for k in range(12)]
EDGES = pd.DataFrame({"from": IDS[:-1], "to": IDS[1:]})
ODD = "03"
BOTH = ["BaySTDetect", "ST-mixture"]


def panel():
    rng = np.random.default_rng(8)
    rows = pd.MultiIndex.from_product([IDS, range(6)], names=["area", "period"]).to_frame(False)
    risk = np.where(rows["area"] == ODD, np.where(rows["period"] % 2, 2.0, 0.5), 1.0)
    return rows.assign(observed=rng.poisson(100 * risk), expected=100.0, x=rng.normal(size=72))


def inputs(models, counts=None, **options):
    table = panel() if counts is None else counts
    return Fit.read(table, models, EDGES, file="edges", **options).inputs


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    out = tmp_path_factory.mktemp("detectors")
    options = {"min_ess": 100, "max_rhat": 1.1, "report": False, "save_draws": True}
    first = {"preset": "ST-mixture", "name": "first", "rule": 1, "cutoff": 0.9}
    simstudy.fit(panel(), EDGES, [*BOTH, first, "LN2"], out=out, covariates="x", **options)
    return out


def test_the_oscillating_area_is_flagged_by_each_entrys_own_rule(folder):
    tables = FitFolder(folder).tables()
    areas = dict(list(tables["areas"].groupby("model")))
    for model in *BOTH, "first":
        assert list(areas[model].loc[areas[model]["flagged"], "area"]) == [ODD]
    assert list(tables["flags"]["cutoff"]) == [0.95, 0.5, 0.9]
    assert list(areas["LN2"]["flagged"]) == list(areas["LN2"]["class"] != "none")
    assert list(areas["first"]["score"]) == list(areas["ST-mixture"]["rule_1"])
    assert list(areas["ST-mixture"]["score"]) == list(areas["ST-mixture"]["rule_2"])


def test_the_flags_at_several_cutoffs_follow_each_score(folder):
    tables = FitFolder(folder).tables()
    flags = tables["cutoff_flags"].merge(tables["areas"], on=["model", "area"], suffixes=("", "_"))
    assert flags.groupby("model")["by"].agg(set).to_dict() == {
        "BaySTDetect": {"score"},
        **{key: {"rule_1", "rule_2"} for key in ["ST-mixture", "first"]},
    }
    for column, rows in flags.groupby("by"):
        assert rows["cutoff"].nunique() == 6
        assert rows["flagged"].any()
        assert list(rows["flagged"]) == list(rows[column] > rows["cutoff"])


def test_the_tables_have_the_trends_and_the_checks(folder):
    tables = FitFolder(folder).tables()
    periods = tables["periods"].set_index(["model", "area"]).sort_index()
    odd = periods.loc["BaySTDetect", ODD]
    assert np.ptp(odd["own"]) > 1 > np.ptp(odd["common"])
    assert periods.loc["ST-mixture", ODD]["wide"].min() > 0.9
    # A model without time cannot follow the oscillation, and the checks must show it.
    assert (abs(periods.loc["LN2", ODD]["predictive_p"] - 0.5) > 0.49).all()
    criteria = tables["criteria"].set_index("model")["l_criterion"]
    assert criteria["LN2"] > criteria[BOTH].max()
    names = set(tables["parameters"]["parameter"])
    assert {"x", "specific_x", "specific_centre_own", "specific_sd_own", "weight_n"} <= names
    assert tables["parameters"]["geweke"].notna().all()
    assert (folder / "draws" / "BaySTDetect.nc").is_file()


def test_the_report_comes_from_the_folder(folder):
    sections = {section.title: section.blocks for section in fit_report(folder).sections}
    blocks = [*sections["Unusual trends"], *sections["Predictive checks"]]
    figures = {block.name: block for block in blocks if isinstance(block, Figure | Drawing)}
    for name in "unusual-trends-BaySTDetect", "unusual-trends-first":
        [title] = figures[name].content
        assert title.startswith(ODD)
    assert "agreement-BaySTDetect-ST-mixture" in figures
    assert "predictive-checks-LN2" in figures
    answers = " ".join(getattr(block, "text", "") for block in sections["Findings"])
    assert "BaySTDetect flags 1 of 12 areas" in answers
    assert "LN2 flags" in answers


def test_a_fit_stored_without_the_checks_still_reports(fit):
    fit()
    manifest = json.loads(Path("out/fit.json").read_bytes())
    for table in Path("out").glob("*.csv"):
        rows = pd.read_csv(table, dtype=str, keep_default_na=False)
        rows = rows.drop(columns=["l_criterion", "predictive_p", "geweke"], errors="ignore")
        rows.to_csv(table, index=False)
        manifest["files"][table.name] = file_digest(table)
    write_manifest(Path("out/fit.json"), manifest)
    titles = [section.title for section in fit_report(Path("out")).sections]
    assert "Parameters and convergence" in titles
    assert "Predictive checks" not in titles


def test_options_add_terms_with_proper_priors_to_each_model():
    [entry] = inputs(["BaySTDetect"], covariates=["x"]).entries
    for name in "x", "specific_x":
        assert entry.all_terms[name].prior.normal.sd ** 2 == pytest.approx(1000)


def test_only_a_probability_takes_a_false_discovery_rate():
    assert inputs(["BaySTDetect"], fdr=0.1).rules["BaySTDetect"].fdr == 0.1
    with pytest.raises(InputError, match="needs posterior probabilities"):
        inputs(["ST-mixture"], fdr=0.1)


def test_prior_sensitivity_of_detectors_alone_is_refused():
    with pytest.raises(InputError, match="not refitted under other priors"):
        inputs(BOTH, prior_sensitivity="A")


def test_one_period_is_refused():
    with pytest.raises(InputError, match="period"):
        inputs(["BaySTDetect"], panel().query("period == 0"))


@pytest.mark.parametrize("per_period", [False, True])
def test_expected_counts_from_one_rate_get_a_notice(monkeypatch, per_period):
    said = []
    monkeypatch.setattr("simstudy.counts.fit.inputs.notice", said.append)
    inputs(BOTH, panel().rename(columns={"expected": "population"}), per_period=per_period)
    assert any("--per-period" in text for text in said) != per_period


def test_kappa_of_a_table_worked_by_hand():
    """20 by both, 5 and 10 by one, 15 by neither: agreement 0.7 against 0.5 by chance."""
    first = [True] * 25 + [False] * 25
    second = [True] * 20 + [False] * 5 + [True] * 10 + [False] * 15
    areas = pd.concat(
        pd.DataFrame(
            {"model": model, "area": range(50), "score": np.double(flags), "flagged": flags}
        )
        for model, flags in zip(BOTH, [first, second], strict=True)
    )
    [pair] = agreements(areas, [BayStDetect(), StMixture()])
    assert pair.kappa == pytest.approx(0.4)
    assert "both flag 20, BaySTDetect alone 5, and ST-mixture alone 10." in str(pair)
