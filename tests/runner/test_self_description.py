"""A run's folder outlives the code and the NumPy that made it, and never scores the wrong data."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import simstudy
from simstudy.core.fitting import Correction
from simstudy.core.identity import OMITTED
from simstudy.counts.simulate.distribution import CountsSpec
from simstudy.counts.simulate.spots import PlantedSurface
from simstudy.counts.study.loading import load_study
from simstudy.counts.study.study import Study
from simstudy.histories.simulate.process import HistoryGenerator
from simstudy.numerics.chains import SamplerSettings
from simstudy.runner.plan import Series, plan_series
from tests.runner.test_stored_formats import STORED, assert_holds

pytestmark = pytest.mark.usefixtures("undrawn")
RELEASED = STORED / "be6f255"


def files_of(folder):
    return {path: path.read_bytes() for path in Path(folder).glob("fits/*/*")}


def copied(name, to="run"):
    shutil.copytree(RELEASED / name, to)
    return shutil.copy(next(Path(to).glob("frozen/*/study.yaml")), "again.yaml")


@pytest.fixture
def run(cli, small_study):
    small_study(models=["SMR", "EB"])
    return lambda *more: cli("run", "study.yaml", "--out", "out", "--no-report", *more).stderr


@pytest.mark.parametrize("name", ["run-numpy-2.4", "run-numpy-2.5", "run-histories"])
def test_a_released_run_refits_nothing_and_gives_the_same_tables(cli, name):
    study, before = copied(name), files_of("run")
    said = cli("run", study, "--out", "run", "--no-report").stderr
    assert ": 0 fits to do" in said and "Note" not in said
    assert files_of("run") == before
    assert_holds(simstudy.read_results("run"), RELEASED / name / "tables")
    assert len(list(Path("run/digests").glob("*/*"))) == len(before)


@pytest.mark.parametrize("name", ["run-methods", "run-mover-stayer", "run-multi-state", "run"])
def test_no_kind_of_method_is_refitted(cli, name):
    shutil.copytree(STORED / "format-1" / name, "run")
    study = next(Path("run").glob("frozen/*/study.yaml"))
    assert ": 0 fits to do" in cli("run", study, "--out", "run", "--no-report").stderr


def test_a_released_fit_is_read_and_reported(cli, monkeypatch):
    monkeypatch.setattr("simstudy.report.page.write_report", lambda report, folder: folder)
    shutil.copytree(RELEASED / "fit-counts", "fit")
    assert "LN2" in cli("report", "fit").stdout
    assert_holds(simstudy.read_results("fit"), RELEASED / "fit-counts")


def test_released_runs_keep_the_counts_of_their_own_numpy_and_grow(cli):
    dic = {}
    for name in "run-numpy-2.4", "run-numpy-2.5":
        study = copied(name, name)
        cli("report", name)
        dic[name] = list(simstudy.read_results(name)["fits"]["dic"].dropna())
        assert ": 3 fits to do" in cli("run", study, "--out", name, "--replicates", 5).stderr
        grown = simstudy.read_results(name)["fits"].query("replicate < 5")
        assert list(grown["dic"].dropna()) == dic[name]
        status = cli("status", name).stdout
        assert "12 made by simstudy 0.1.0" in status and f"numpy {name[-3:]}" in status
        assert f"3 made by simstudy {simstudy.__version__}" in status
    assert np.abs(np.subtract(*dic.values())).max() > 0.1


def test_merged_runs_of_two_numpys_never_score_a_fit_against_other_counts(cli):
    study = copied("run-numpy-2.4", "old")
    copied("run-numpy-2.5", "new")
    shutil.rmtree("old/fits")
    assert "1 of the fits" in cli("merge", "old", "new", "--out", "both", status=2).stderr
    assert "1 fits to do" in cli("run", study, "--out", "both", "--no-report").stderr


def test_a_study_with_input_files_is_not_taken_for_a_changed_one(cli, small_study):
    Path("baseline.csv").write_text("area,expected\n" + "".join(f"{k},9\n" for k in range(1, 10)))
    small_study(baseline={"file": "baseline.csv"}, scenarios={"constant": {}}, models=["SMR"])
    cli("run", "study.yaml", "--out", "out", "--no-report")
    assert "Note" not in cli("status", "out").stderr


def test_the_index_says_where_each_cell_and_model_is_stored(run):
    run()
    index = json.loads(
        Path("out", json.loads(Path("out/run.json").read_text())["index"]).read_text()
    )
    assert index["settings"]["sampler"]["min_ess"] == 1000
    assert len(index["series"]) == 4 * 2
    assert index["series"][1]["cell"] == {
        "relative_risk": 1.5,
        "scale_factor": 1,
        "scenario": "constant",
    }
    assert {row["fits"] for row in index["series"]} == {p.name for p in Path("out/fits").iterdir()}


def test_a_report_finds_the_fits_though_their_keys_are_now_worked_out_otherwise(
    cli, run, tables, monkeypatch
):
    run()
    before = tables("out")
    monkeypatch.setattr(Series, "key_after", lambda *_: "elsewhere")
    cli("report", "out")
    assert tables("out") == before


def test_a_changed_default_is_refitted_and_the_old_run_still_reports(cli, tables, monkeypatch):
    study = Path(copied("run-numpy-2.4"))
    cli("report", "run")
    before = tables("run")
    with monkeypatch.context() as patch:
        patch.setattr(SamplerSettings.model_fields["max_sweeps"], "default", 50_000)
        rebuild_schemas()
        said = cli("report", "run").stderr
        assert "sampler.max_sweeps was 200000 and would now be 50000" in said
        assert tables("run") == before
        assert ": 8 fits to do" in cli("run", study, "--out", "run", "--no-report").stderr
    rebuild_schemas()


def rebuild_schemas():
    from simstudy.counts.study.schema import StudySpec

    for schema in SamplerSettings, StudySpec:
        schema.model_rebuild(force=True)


def test_every_default_that_fingerprints_leave_out_is_written_down():
    from simstudy.core.spec import Spec

    def below(kind):
        return [one for own in kind.__subclasses__() for one in (own, *below(own))]

    kinds = {kind.__name__: kind for kind in below(Spec)}
    never_left_out = {"Scan": {"max_share", "permutations"}}  # Format 1 spells them out.
    for name, omitted in OMITTED.items():
        fields = kinds[name].model_fields
        optional = {
            key for key, f in fields.items() if not f.is_required() and f.default is not None
        }
        assert omitted.keys() == optional - {"name", "preset", *never_left_out.get(name, ())}


def test_a_correction_refits_its_models_alone_and_says_why(cli, run, tables, monkeypatch):
    run()
    before, old = tables("out"), files_of("out")
    faults = {"SMR": (), "EB": (Correction("x", "its sums were off"),)}
    monkeypatch.setattr(Study, "corrections", lambda study, cell, name: faults[name])
    assert "fits of EB may be wrong: its sums were off" in cli("report", "out").stderr
    assert tables("out") == before
    said = run()
    assert "EB will be fitted again: its sums were off" in said and ": 12 fits to do" in said
    assert old.items() < files_of("out").items()
    assert "Note" not in run() + cli("report", "out").stderr


def other_counts(monkeypatch):
    draw = CountsSpec.draw
    monkeypatch.setattr(CountsSpec, "draw", lambda *given: draw(*given) + 1)


def other_truth(monkeypatch):
    risks = PlantedSurface.risks

    def moved(*given):
        found = risks(*given)
        return found._replace(hot=np.roll(found.hot, 1))

    monkeypatch.setattr(PlantedSurface, "risks", moved)


@pytest.mark.parametrize("change", [other_counts, other_truth])
def test_fits_to_other_data_are_never_scored_and_never_lost(cli, run, tables, monkeypatch, change):
    run()
    before, old = tables("out"), files_of("out")
    with monkeypatch.context() as patch:
        change(patch)
        assert "24 of the fits" in cli("report", "out", status=2).stderr
        assert tables("out") == before
        assert "They are done again" in run()
        cli("run", "study.yaml", "--out", "clean", "--no-report")
        assert tables("out") == tables("clean") != before
    assert old.items() < files_of("out").items()
    cli("report", "out")
    assert tables("out") == before


def test_released_fits_of_histories_get_digests_that_then_hold(cli, monkeypatch):
    study = copied("run-histories")
    cli("run", study, "--out", "run", "--no-report")
    generate = HistoryGenerator.generate
    monkeypatch.setattr(HistoryGenerator, "generate", lambda g, cell, k: generate(g, cell, k + 1))
    assert "3 of the fits" in cli("report", "run", status=2).stderr


def test_the_known_corrections_take_in_only_the_fits_that_they_may_have_spoilt(cli, small_study):
    rows = "".join(f"{k},9,{k % 4},{k % 4}e12\n" for k in range(1, 10))
    Path("baseline.csv").write_text(f"area,expected,plain,huge\n{rows}")
    Path("array.py").write_text("def fit(data):\n    return data.observed\n")
    Path("frame.py").write_text("import pandas\n\ndef fit(data):\n    return data.observed\n")
    models = [{"name": name, "file": f"{name}.py"} for name in ("array", "frame")] + [
        {"preset": "LN2", "name": name, "terms": {"x": {"field": "fixed", "times": name}}}
        for name in ("plain", "huge")
    ]
    study = load_study(
        small_study(baseline={"file": "baseline.csv"}, scenarios={"constant": {}}, models=models)
    )
    refitted = {s.model for s in plan_series(study) if s.key != s.key_after(0)}
    assert refitted == {"frame", "huge"}
