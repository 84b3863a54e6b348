"""rates.csv, against published figures and direct formulas."""

import json
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import shapely
from scipy import stats

import simstudy
from simstudy import InputError
from simstudy.counts.fit.rates.standards import BUNDLED
from simstudy.counts.report.fit.assembly import fit_report

EDGES = pd.DataFrame({"from": list("abcd"), "to": list("bcde")})
AGES = ["0-39", "40-64", "65+"]
ESP = np.array([47_000, 33_500, 19_500]) / 100_000
"""The European standard's share of each of these."""


@pytest.fixture
def strata():
    rows = pd.DataFrame(
        product("abcde", [2001, 2002], AGES, "fm"), columns=["area", "period", "age", "sex"]
    )
    random = np.random.default_rng(3)
    sizes = rows.area.map(dict(zip("abcde", [40, 20, 10, 5, 0.3], strict=True)))
    rows["population"] = (sizes * random.integers(500, 1500, len(rows))).astype(int)
    chances = rows.age.map(dict(zip(AGES, [2e-4, 1e-3, 4e-3], strict=True)))
    return rows.assign(observed=random.poisson(rows.population * chances)).astype(
        {"observed": object}
    )


def rates(counts, model="EB", standard="esp2013", **options):
    options = {"strata": ["age", "sex"], "standard_population": standard} | options
    found = simstudy.fit(counts, EDGES, model, **options)["rates"]
    return found.set_index(["kind", "area", "period"]).sort_index()


def by_hand(rows, weights=ESP, by="age"):
    sums = rows.groupby(by)[["observed", "population"]].sum()
    return 1e5 * (sums.observed / sums.population) @ weights


def test_direct_rates_match_table_1_of_fay_and_feuer(tmp_path):
    """Down syndrome by birth order (Fleiss 1981), with the figures as tidyrates prints them."""
    births = np.array([
        [230061, 329449, 114920, 39487, 14208, 3052], [72202, 326701, 208667, 83228, 28466, 5375],
        [15050, 175702, 207081, 117300, 45026, 8660], [2293, 68800, 132424, 98301, 46075, 9834],
        [327, 30666, 123419, 149919, 104088, 34392],
    ])  # fmt: skip
    cases = np.array([
        [107, 141, 60, 40, 39, 25], [25, 150, 110, 84, 82, 39], [3, 71, 114, 103, 108, 75],
        [1, 26, 64, 89, 137, 96], [0, 8, 63, 112, 262, 295],
    ])  # fmt: skip
    ages = ["Under 20", "20-24", "25-29", "30-34", "35-39", "40 and over"]
    counts = pd.DataFrame(product("abcde", ages), columns=["area", "mother"])
    counts = counts.assign(observed=cases.ravel(), population=births.ravel())
    pd.DataFrame({"age": ages, "population": births.mean(axis=0)}).to_csv(
        tmp_path / "s.csv", index=False
    )
    found = rates(counts, standard=tmp_path / "s.csv", strata="mother")
    printed = np.vectorize(lambda value: float(f"{value:.3g}"))
    assert printed(found.loc["crude"].rate).tolist() == [56.3, 67.6, 83.3, 115, 167]
    assert printed(found.loc["direct", ["rate", "lower", "upper"]]).tolist() == [
        [92.3, 80.4, 106], [91.2, 82.4, 101], [85.1, 77.2, 94.2],
        [92.7, 80.0, 115], [75.5, 67.7, 188],
    ]  # fmt: skip


def test_the_bundled_standards_have_their_published_totals():
    totals = {name: sum(people.values()) for name, people in BUNDLED.items()}
    assert totals == {"us2000": 274_633_642, "esp2013": 100_000, "who2000": pytest.approx(100.035)}


def test_crude_and_direct_rates_by_period_and_over_person_time(strata):
    found = rates(strata)
    for area, period in product("ae", ["", "2002"]):
        rows = strata[(strata.area == area) & (strata.period.astype(str).str.contains(period))]
        cases, people = rows.observed.sum(), rows.population.sum()
        crude = found.loc["crude", area, period]
        exact = np.array([2 * cases, *stats.chi2.ppf([0.025, 0.975], [2 * cases, 2 * cases + 2])])
        assert list(crude[["rate", "lower", "upper"]]) == pytest.approx(1e5 * exact / 2 / people)
        assert (crude.cases, crude.population, crude.reliable) == (cases, people, area == "a")
        assert found.rate["direct", area, period] == pytest.approx(by_hand(rows))
    assert rates(strata, reliable_cases=0).loc["crude"].reliable.all()


@pytest.mark.parametrize("standard", ["esp2013", None])
def test_a_smoothed_rate_is_the_risk_times_the_whole_map_s_rate(strata, standard):
    options = {"strata": ["age", "sex"], "per_period": True, "standard_population": standard}
    tables = simstudy.fit(
        strata, EDGES, ["LN2", "SMR"], engine="inla", reliable_width=0.1, **options
    )
    smoothed = tables["rates"].query("kind == 'smoothed'")
    for period, risks in (
        ("", tables["areas"][:5]),
        ("2002", tables["periods"].query("period == '2002'")),
    ):
        rows = strata[strata.period.astype(str).str.contains(period)]
        level = by_hand(rows) if standard else 1e5 * rows.observed.sum() / rows.population.sum()
        found = smoothed[smoothed.period == period][["rate", "lower", "upper"]].to_numpy()
        assert found == pytest.approx(level * risks[["rr_mean", "rr_lower", "rr_upper"]].to_numpy())
    assert smoothed.reliable.equals(smoothed.upper - smoothed.lower <= 0.1 * smoothed.rate)
    assert not smoothed.reliable.all()


def test_part_of_the_ages_is_renormalised_and_finer_bands_are_pooled(strata, caplog):
    found = rates(
        strata.replace({"age": dict(zip(AGES, ["40-41", "42-44", "45-64"], strict=True))})
    )
    rows = strata[strata.area == "a"].replace({"age": {"0-39": "40-64"}})
    assert found.rate["direct", "a", ""] == pytest.approx(by_hand(rows, np.array([7, 26.5]) / 33.5))
    assert found.standard["direct", "a", ""] == "esp2013, ages 40-64"
    assert caplog.text.count("only the ages 40-64, which are 33.5% of esp2013") == 1
    assert "pooled into esp2013's bands 40-44" in caplog.text


def test_a_file_may_have_other_strata_finer_bands_or_codes(strata, tmp_path):
    file, rows = tmp_path / "standard.csv", strata[strata.area == "b"]
    standard = pd.DataFrame(product(["<20", "20-39", *AGES[1:]], "fm"), columns=["ages", "sex"])
    standard.assign(population=range(1, 9)).to_csv(file, index=False)
    weights = np.array([4, 6, 5, 6, 7, 8]) / 36
    direct = "direct", "b", ""
    assert rates(strata, standard=file).rate[direct] == pytest.approx(
        by_hand(rows, weights, ["age", "sex"])
    )
    pooled = by_hand(rows, weights.reshape(3, 2).sum(axis=1))
    assert rates(strata, standard=file, strata="age").rate[direct] == pytest.approx(pooled)
    men = rates(strata, standard=file, strata="age", where={"sex": "m"}).rate[direct]
    assert men == pytest.approx(by_hand(rows[rows.sex == "m"], np.array([6, 6, 8]) / 20))
    file.write_text("age,weight\nyoung,47\nmiddle,33.5\nold,19.5\nTotal,100\n")
    coded = strata.replace({"age": dict(zip(AGES, ["young", "middle", "old"], strict=True))})
    assert rates(coded, standard=file).rate[direct] == pytest.approx(by_hand(rows))


def test_gaps_in_the_data_are_marked(strata):
    def rows(area, age=AGES, sex="fm"):
        return (
            (strata.area == area)
            & (strata.period == 2001)
            & strata.age.isin(age)
            & strata.sex.isin([*sex])
        )

    strata.loc[rows("a", ["0-39"]), ["observed", "population"]] = 0
    strata.loc[rows("b", ["65+"]) | rows("c") | rows("d", ["0-39"], "f"), "observed"] = None
    found = rates(strata)
    first = found.loc["direct", :, "2001"]
    assert list(first.note[:4]) == [
        "no people in a band",
        "missing strata",
        "no count",
        "missing strata",
    ]
    assert list(first.rate.isna()[:4]) == [False, True, True, False]
    assert not first.reliable.any()
    assert first.rate["a"] == pytest.approx(by_hand(strata[rows("a", AGES[1:])], ESP[1:]))
    whole, second = (found.loc["direct", "c", period] for period in ("", "2002"))
    assert (whole.rate, whole.reliable, whole.note) == (second.rate, True, "missing periods")


def test_an_interval_spans_what_hidden_counts_could_be(strata):
    small = strata.observed.between(1, 9)
    hidden, fewest, most = (
        rates(strata.assign(observed=strata.observed.mask(small, one))).loc[["crude", "direct"]]
        for one in ("1-9", 1, 9)
    )
    assert hidden.lower.to_numpy() == pytest.approx(fewest.lower.to_numpy())
    assert hidden.upper.to_numpy() == pytest.approx(most.upper.to_numpy())
    affected = fewest.cases < most.cases
    assert hidden.note.str.contains("hidden").equals(affected)
    assert hidden.cases.isna().equals(affected)
    assert not (hidden.reliable & ~fewest.reliable).any()
    assert (hidden.reliable & affected).any()


@pytest.mark.parametrize(
    ("labels", "options", "named"),
    [
        (["0-17", "18-64", "65+"], {}, r"regrouped to these bands of 'age': 0-17 .*18-64"),
        (AGES, {"strata": []}, "needs the counts by age"),
        (AGES, {"strata": "sex"}, "which of the strata is age: sex"),
        (AGES, {"age": "years"}, "'years', which is not among the strata"),
        (AGES, {"standard": "esp2031"}, "neither a file nor one of us2000"),
    ],
)
def test_a_request_that_cannot_be_met_is_named(strata, labels, options, named):
    with pytest.raises(InputError, match=named):
        rates(strata.replace({"age": dict(zip(AGES, labels, strict=True))}), **options)


def test_without_populations_there_are_no_rates(fit):
    assert "Rates need populations" in fit("--standard-population", "us2000", status=2).stderr
    fit(models=["EB"])
    assert not Path("out/rates.csv").exists()


def test_the_report_greys_out_and_marks_unreliable_rates(strata, tmp_path):
    boxes = {area: shapely.box(k, 0, k + 1, 1).__geo_interface__ for k, area in enumerate("abcde")}
    squares = [{"type": "Feature", "properties": {"id": k}, "geometry": boxes[k]} for k in boxes]
    shapes = tmp_path / "map.geojson"
    shapes.write_text(json.dumps({"type": "FeatureCollection", "features": squares}))
    options = {"strata": "age", "standard_population": "who2000", "map_options": {"id": "id"}}
    simstudy.fit(strata, shapes, "EB", out=tmp_path / "out", report=False, **options)
    [section] = [one for one in fit_report(tmp_path / "out").sections if one.title == "Rates"]
    text, _, figure, table = section.blocks
    assert "standardised to who2000" in text.text
    assert np.isnan(figure.content.values["Direct"]).tolist() == [False] * 4 + [True]
    assert list(table.rows.Area[table.rows.Direct.str.endswith("*")]) == ["e"]


def test_a_study_checks_its_standard_at_once_and_gives_rates(strata, cli, small_study):
    strata.to_csv("counts.csv", index=False)
    EDGES.to_csv("edges.csv", index=False)
    data = {"file": "counts.csv", "strata": ["age"], "standard_population": "standard.csv"}
    design = {"hot_spots": {"count": 1}, "scenarios": {"constant": {}}, "models": ["EB"]}
    small_study(map={"file": "edges.csv"}, baseline=None, data=data, **design)
    Path("standard.csv").write_text("age,population\n0-49,1\n50+,1\n")
    assert "cannot be regrouped" in cli("check", "study.yaml", status=2).stderr
    Path("standard.csv").write_text("age,population\n0-39,47\n40-64,33.5\n65+,19.5\n")
    cli("run", "study.yaml", "--out", "run", "--jobs", 1, "--no-report")
    found = simstudy.read_results("run")["fit_rates"].query("kind == 'direct'")
    assert found.rate.iloc[0] == pytest.approx(by_hand(strata[strata.area == "a"]))
