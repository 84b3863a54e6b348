"""The report of a fit: what it says, which figures it has, and when it is written."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import shapely

import simstudy
from simstudy.core.errors import InputError
from simstudy.core.manifest import file_digest
from simstudy.counts.report.fit import flags
from simstudy.counts.report.fit.assembly import fit_report
from simstudy.report.blocks import Drawing, Figure, Table, Text
from simstudy.report.explorers import AreaExplorer

QUICK = {"min_ess": 100, "max_rhat": 1.1, "report": False}
IDS = [f"{k:02}" for k in range(9, 0, -1)]
HOT = "<b>$x^$"
EDGES = pd.DataFrame({"from": IDS[:-1], "to": IDS[1:]})
COUNTS = pd.DataFrame(
    [
        (area, HOT if k == 2 else area, t, age, (90 if k == 2 else 15) * age + k, 1000, k % 2)
        for k, area in enumerate(IDS)
        for t in (9, 10, 11)
        for age in (1, 2)
    ],
    columns=["area", "name", "period", "age", "observed", "population", "x"],
)


@pytest.fixture(scope="module")
def squares(tmp_path_factory):
    features = [
        {
            "type": "Feature",
            "properties": {"area": area},
            "geometry": shapely.box(k, 0, k + 1, 1).__geo_interface__,
        }
        for k, area in enumerate(IDS)
    ]
    path = tmp_path_factory.mktemp("map") / "squares.geojson"
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return path


@pytest.fixture
def folder(tmp_path, squares):
    options = {"strata": "age", "covariates": "x", "map_options": {"id": "area"}, "seed": 77}
    simstudy.fit(COUNTS, squares, ["LN2", "TLT"], out=tmp_path / "out", **options, **QUICK)
    return tmp_path / "out"


def blocks(folder, kind):
    sections = fit_report(folder).sections
    return [block for one in sections for block in one.blocks if isinstance(block, kind)]


def figures(folder):
    return {figure.name: figure for figure in blocks(folder, Figure | Drawing)}


def first_screen(folder, model):
    answer = fit_report(folder).sections[0]
    shown = [one for one in answer.blocks[: answer.first_screen] if one.model in (None, model)]
    return " ".join(one.text if isinstance(one, Text) else one.name for one in shown)


def edit(path, **columns):
    pd.read_csv(path, dtype=str).assign(**columns).to_csv(path, index=False)
    manifest = json.loads(path.with_name("fit.json").read_text())
    manifest["files"][path.name] = file_digest(path)  # As if the fit had written it.
    path.with_name("fit.json").write_text(json.dumps(manifest))


def test_it_opens_with_the_raised_area_and_ends_with_the_seed(folder):
    texts = blocks(folder, Text)
    assert "flags 1 of 9 areas" in texts[0].text
    assert HOT in texts[0].text
    assert "The seed was 77." in texts[-1].text
    assert list(blocks(folder, Table)[0].rows["Area"]) == ["07"]


@pytest.mark.parametrize(
    ("criteria", "best", "said"),
    [
        ({"dic": [11, 10]}, "TLT", "ahead of LN2 by 1.0. A lead of 2 or less"),
        ({"dic": [10, 30], "waic": [15, 12]}, "LN2", "by 20.0. WAIC prefers TLT instead, by 3.0"),
        ({"dic": [30, 10], "converged": [True, False]}, "LN2", "only model that has converged"),
        ({"dic": [30, 10], "converged": False}, "TLT", "cannot be compared"),
    ],
)
def test_the_best_model_is_the_converged_one_of_lowest_dic(folder, criteria, best, said):
    edit(folder / "criteria.csv", **criteria)
    assert fit_report(folder).first_model == best
    assert any(said in one.text for one in blocks(folder, Text) if not one.model)


def test_an_unconverged_model_of_lower_dic_is_mentioned(folder):
    edit(folder / "criteria.csv", dic=[30, 10], converged=[True, False])
    [warning] = [text for text in blocks(folder, Text) if text.tone == "warning"]
    assert warning.text.startswith("TLT has a lower DIC than LN2")


def test_each_model_s_first_screen_and_explorer_agree_with_its_tables(folder):
    edit(folder / "areas.csv", flagged=[False] * 9 + [True] * 2 + [False] * 7)
    tables, [explorer] = simstudy.read_results(folder), blocks(folder, AreaExplorer)
    for model, count, trust in ("LN2", "none", "does not clear"), ("TLT", "2", "not as proof"):
        areas, parameters, periods = (
            tables[name][tables[name]["model"] == model]
            for name in ("areas", "parameters", "periods")
        )
        said, watched = first_screen(folder, model), pd.concat([areas, parameters])
        assert said.startswith(f"{model} flags {count} of") and trust in said
        assert all(f"{name} (risk" in said for name in areas.loc[areas["flagged"], "name"])
        assert (
            f"least {int(watched['ess'].min()):,}; highest R-hat {watched['rhat'].max():.3f}"
            in said
        )
        assert said.count("risk-") == said.count(f"risk-{model}") == 1
        shown, areas = explorer.by_model[model], areas.set_index("area").loc[explorer.ids]
        assert list(shown.flagged) == list(areas["flagged"])
        assert list(shown.risk) == pytest.approx(list(areas["rr_mean"]))
        hot = periods[periods["area"] == "07"].set_index("period").loc[shown.course.periods]
        assert shown.course.raw[explorer.ids.index("07")] == pytest.approx(hot["smr"].to_numpy())


def test_the_list_of_flags_is_whole_and_names_with_commas_stay_apart(tmp_path):
    ids = [f"a{k:02}" for k in range(60)]
    counts = pd.DataFrame({"area": ids, "observed": [90] * 30 + [10] * 30, "expected": 30})
    counts["name"] = [f"Upper {area}, East" for area in ids]
    edges = pd.DataFrame({"from": ids[:-1], "to": ids[1:]})
    simstudy.fit(counts, edges, ["EB", "scan"], out=tmp_path, report=False)
    of_eb, of_scan = (one.rows for one in blocks(tmp_path, Table)[:2])
    assert sorted(of_eb["Area"]) == ids[:30]
    scored = simstudy.read_results(tmp_path)["areas"].query("model == 'scan' and score > 0")
    assert sorted(of_scan["Area"]) == sorted(scored["area"]) and 0 < len(scored) < 60
    said = first_screen(tmp_path, "EB")
    assert said.count("; Upper") == flags.MAX_NAMED - 2 and "; and Upper" in said


def test_a_full_fit_has_every_figure(folder):
    each = ["risk", "exceedance", "class", "areas-over-time", "traces"]
    each += ["area-effects", "area-effects-exceedance", "clusters"]
    assert set(figures(folder)) == {
        "rates",
        *(
            f"{kind}-{model}"
            for kind in ("l-criterion", "predictive-checks")
            for model in ("LN2", "TLT")
        ),
        *("expected", "smr", "smr-against-expected", "risk-over-time", "covariate-effects"),
        *("model-comparison", "proportionality", "trend-TLT", "risk-by-period-TLT"),
        "own-trend-TLT",
        *(f"{name}-{model}" for name in each for model in ("LN2", "TLT")),
    }


def test_values_stay_on_their_shapes_when_the_table_has_been_sorted(folder):
    path = folder / "areas.csv"
    pd.read_csv(path, dtype=str).sort_values("smr").to_csv(path, index=False)
    for name in "risk-LN2", "risk-by-period-TLT":
        maps = figures(folder)[name].content
        lefts = [rings[0][:, 0].min() for rings in maps.outlines.rings]
        for values in maps.values.values():
            assert lefts[np.argmax(values)] == sorted(lefts)[2]
    assert list(maps.values) == ["9", "10", "11"]


def test_a_map_without_shapes_gets_ranked_intervals(tmp_path):
    tables = simstudy.fit(COUNTS, EDGES, "TLT", strata="age", out=tmp_path, **QUICK)
    [chart] = figures(tmp_path)["risk-TLT"].content.values()
    assert chart.x.categories[0] == HOT
    ends = np.concatenate([np.column_stack(marks.y_interval) for marks in chart.marks])
    intervals = tables["areas"][["rr_lower", "rr_upper"]]
    assert np.sort(ends, axis=0) == pytest.approx(np.sort(intervals, axis=0), rel=1e-4)
    assert "%" in figures(tmp_path)["trend-TLT"].content[""].y.label


def test_an_unconverged_fit_is_named_beside_the_answer_and_under_its_figures(tmp_path):
    hopeless = QUICK | {"max_rhat": 1 + 1e-9, "max_sweeps": 100}
    with pytest.warns(RuntimeWarning):
        simstudy.fit(COUNTS, EDGES, "LN2", strata="age", out=tmp_path, **hopeless)
    said = first_screen(tmp_path, "LN2")
    assert "LN2 has not converged" in said and "has converged" not in said
    assert all("not converged" in one.caption for one in figures(tmp_path).values() if one.model)


def test_missing_traces_are_named(folder):
    (folder / "traces.parquet").unlink()
    with pytest.raises(InputError, match=r"traces\.parquet is missing"):
        fit_report(folder)


def test_a_new_fit_removes_the_earlier_report(cli, squares):
    COUNTS.to_csv("counts.csv", index=False)
    command = ["fit", "counts.csv", "--map", squares, "--id", "area", "--stratum", "age"]
    command += ["--model", "TLT", "--covariate", "x", "--min-ess", 100, "--out", "out"]
    assert f"Report: {Path('out/report.html')}" in cli(*command).stdout
    assert HOT not in Path("out/report.html").read_text(encoding="utf-8")
    assert list(Path("out/figures").glob("*.pdf"))
    assert "Report:" not in cli(*command, "--no-report").stdout
    assert not Path("out/report.html").exists()
    assert not list(Path("out").glob("figures/*"))


def test_the_api_writes_the_report_unless_told_not_to(tmp_path):
    for report in True, False:
        simstudy.fit(COUNTS, EDGES, "LN2", strata="age", out=tmp_path, **QUICK | {"report": report})
        assert (tmp_path / "report.html").exists() == report
