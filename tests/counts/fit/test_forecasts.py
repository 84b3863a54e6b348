"""What `simstudy fit --forecast` reads, writes and refuses."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from simstudy import read_results
from simstudy.counts.report.fit.assembly import fit_report
from simstudy.report.blocks import Drawing, Text

COLUMNS = "model,area,period,expected,rr_mean,rr_lower,rr_upper,count_mean,count_lower,count_upper"
FILE = ("--forecast-population", "future.csv")


@pytest.fixture
def forecast(fit):
    def run(*options, models=("TLT",), status=0):
        result = fit("--forecast", 2, *options, models=models, status=status)
        return " ".join(result.stderr.split()), None if status else read_results("out")["forecast"]

    return run


@pytest.fixture
def future(counts):
    return counts[counts.period > 2001].assign(period=counts.period + 2).drop(columns="observed")


@pytest.mark.parametrize("engine", [[], ["--engine", "inla"]])
def test_a_forecast_is_labelled_and_leaves_the_fit_alone(fit, contents, engine):
    fit(*engine, models=["TRW"], out="plain")
    result = fit(*engine, "--forecast", 2, models=["TRW"])
    plain, written = contents("plain"), contents("out")
    assert written.keys() - plain.keys() == {"forecast.csv", "forecast_overall.csv"}
    assert [name for name in plain if plain[name] != written[name]] == ["fit.json"]
    tables = read_results("out")
    rows = tables["forecast"]
    assert ",".join(rows).startswith(COLUMNS)
    assert not {"class", "flagged", "exceedance"} & set(rows)
    assert set(rows.kind) == {"forecast"}
    assert list(rows.period) == ["2004", "2005"] * 8
    np.testing.assert_allclose(rows.count_mean, 20 * rows.rr_mean, rtol=1e-5)
    totals = rows.groupby("period").count_mean.sum()
    np.testing.assert_allclose(tables["forecast_overall"].count_mean, totals, rtol=1e-5)
    assert "Forecast for the whole map" in result.stdout
    assert "carried forward" in result.stderr
    [section] = [one for one in fit_report(Path("out")).sections if one.title == "Forecast"]
    assert [one.name for one in section.blocks if isinstance(one, Drawing)] == ["forecast-TRW"]


@pytest.mark.parametrize("per_period", [False, True])
def test_populations_take_each_stratums_rate(forecast, counts, future, per_period):
    def by_age(rows, old):
        rows = rows.drop(columns="expected")
        return pd.concat([rows.assign(age=0, population=1000), rows.assign(age=65, population=old)])

    table = by_age(counts, 100 + 10 * (counts.period - 2001))
    table.to_csv("counts.csv", index=False)
    by_age(future, 500).to_csv("future.csv", index=False)
    sums = table[(table.period == 2003) | (not per_period)].groupby("age").sum()
    rates, options = (
        sums.observed / sums.population,
        ["--stratum", "age", *["--per-period"] * per_period],
    )
    said, rows = forecast(*options)
    np.testing.assert_allclose(rows.expected, rates @ [1000, 120], rtol=1e-5)
    assert ("last fitted period's own rates" in said) == per_period
    np.testing.assert_allclose(forecast(*options, *FILE)[1].expected, rates @ [1000, 500], 1e-5)


def test_a_file_gives_expected_counts_and_covariates(forecast, counts, future):
    x = np.arange(len(counts)) % 5 / 4
    counts.assign(x=x, observed=np.round(500 * np.exp(x)), expected=500).to_csv(
        "counts.csv", index=False
    )
    given = future.assign(x=future.period - 2004, expected=30)
    pd.concat([counts, given]).sample(frac=1, random_state=1).to_csv("future.csv", index=False)
    rows = forecast("--covariate", "x", *FILE)[1]
    assert set(rows.expected) == {30}
    np.testing.assert_allclose(rows.rr_median, [1, np.e] * 8, rtol=0.1)
    said, rows = forecast("--covariate", "x")
    assert "keeps its last value of x" in said
    last = dict(zip(counts.area, np.exp(x), strict=True))
    np.testing.assert_allclose(rows.rr_median, rows.area.map(last), rtol=0.1)


def test_a_file_may_spell_periods_its_own_way_or_have_none(forecast, counts, future):
    months = dict(enumerate(["Oct 2020", "Nov 2020", "Dec 2020", "Jan 2021", "Feb 2021"], 2001))
    counts.assign(period=counts.period.map(months)).to_csv("counts.csv", index=False)
    future.assign(period=future.period.map(months), expected=future.period - 2000).to_csv(
        "future.csv", index=False
    )
    rows = forecast(*FILE)[1]
    assert (list(rows.period[:2]), list(rows.expected[:2])) == (["Jan 2021", "Feb 2021"], [4, 5])
    future.drop(columns="period").drop_duplicates().assign(expected=7).to_csv(
        "future.csv", index=False
    )
    rows = forecast(*FILE)[1]
    assert (list(rows.period[:2]), set(rows.expected)) == (["2021-01", "2021-02"], {7})


def test_merged_areas_have_their_parts_added_up(forecast, future):
    Path("crosswalk.csv").write_text("from,to\n02,03\n")
    future.assign(expected=9).to_csv("future.csv", index=False)
    rows = forecast("--crosswalk", "crosswalk.csv", *FILE)[1]
    assert list(rows.expected[rows.area.isin(["01", "03"])]) == [9, 9, 18, 18]


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda rows: rows[rows.area != "03"], [], "lacks some for 03"),
        (lambda rows: rows.assign(period=rows.period + 1), [], "that follow 2003"),
        (lambda rows: rows[["area", "period"]], [], "needs a column 'population' or 'expected'"),
        (lambda rows: rows.assign(expected=np.nan), [], "'expected' is missing"),
        (lambda rows: rows.rename(columns={"expected": "population"}), [], "column 'expected'"),
        (lambda rows: rows.replace({"area": {"03": "99"}}), [], "not on the map"),
        (lambda rows: rows.assign(x=3), ["--factor", "x"], "new level of 'x': 3"),
        (lambda rows: rows.assign(x=3), ["--smooth", "x"], "runs only from 0 to 1"),
    ],
)
def test_a_faulty_file_is_refused(forecast, future, change, options, message):
    change(future).to_csv("future.csv", index=False)
    said, _ = forecast(*options, *FILE, status=2)
    assert message in said
    assert "Fitting" not in said


def test_what_cannot_forecast_is_named(fit, forecast):
    Path("curved.yaml").write_text(
        "{name: curved, preset: LN2,"
        " terms: {s: {field: iid, times: spline, prior: {half_normal: {sd: 1}}}}}"
    )
    said, _ = forecast(models=["BYM", "SMR", "BaySTDetect", "curved.yaml"], status=2)
    for words in "no term in time", "SMR cannot", "BaySTDetect cannot", "its spline 's'":
        assert words in said
    said, rows = forecast(models=["LN2", "TLT"])
    assert "LN2 cannot forecast" in said
    assert set(rows.model) == {"TLT"}
    assert "limit of 100" in fit("--forecast", 101, models=["TLT"], status=2).stderr
    assert "needs --forecast" in fit("--forecast-population", "counts.csv", status=2).stderr


def test_a_hot_spot_without_data_is_said_to_be_predicted(fit, counts):
    blank = (counts.area == "02") | (counts.period == 2003)
    counts.assign(observed=(60 + counts.index % 3).where(~blank)).to_csv("counts.csv", index=False)
    result = fit()
    assert "give --forecast 1" in " ".join(result.stderr.split())
    [line] = [line for line in result.stdout.splitlines() if "(predicted)" in line]
    assert line.split()[:4] == ["02", "hot", "spot", "(predicted)"]
    tables = read_results("out")
    assert list(tables["areas"].query("predicted").area) == ["02"]
    assert tables["periods"].predicted.equals(tables["periods"].observed.isna())
    findings = fit_report(Path("out")).sections[0].blocks
    assert any("02 has no count" in one.text for one in findings if isinstance(one, Text))


def test_a_study_forecasts_its_real_data(cli, fit, future):
    future.assign(expected=33).to_csv("future.csv", index=False)
    Path("study.yaml").write_text(
        "{name: own, seed: 1, replicates: 4, map: {file: edges.csv}, models: [TRW, SMR],"
        " hot_spots: {areas: ['03']}, relative_risks: [4],"
        " data: {file: counts.csv, forecast: 2, forecast_population: future.csv}}"
    )
    cli("run", "study.yaml", "--out", "run", "--jobs", 1, "--no-report")
    rows = read_results("run/fit")["forecast"]
    assert (set(rows.model), set(rows.expected), len(rows)) == ({"TRW"}, {33}, 16)
