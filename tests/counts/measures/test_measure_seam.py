"""A measure plugs in as one file, and a report is made from a run's folder alone."""

import shutil
from pathlib import Path

import pytest

import simstudy
from simstudy.core.errors import InputError
from simstudy.counts.measures.measure import MEASURES
from simstudy.report.blocks import References, Table
from simstudy.runner.folder import RunFolder
from simstudy.runner.measuring import ResultTable, RowBuffer

pytestmark = pytest.mark.usefixtures("small_study", "fake_sampler")
RUN = "run", "study.yaml", "--jobs", 1, "--out", "out"


def words(report):
    blocks = [block for section in report.sections for block in section.blocks]
    tables = [block.rows.to_csv() for block in blocks if isinstance(block, Table)]
    worded = [block for block in blocks if not isinstance(block, References)]
    return [getattr(block, "text", None) or block.caption for block in worded] + tables


def test_a_plug_in_needs_no_refit_and_shows_in_tables_and_report(
    cli, small_study, plug_in, undrawn
):
    small_study(relative_risks=[1, 30])
    cli(*RUN, "--no-report")
    plug_in("measure")
    cli("report", "out")
    tables = simstudy.read_results("out")
    rows, pooled = tables["top_area"], tables["top_area_pooled"]
    assert list(rows)[2:] == ["scenario", "model", "commonest", "hit_rate"] and len(rows) == 12
    plain = rows[rows.relative_risk == 30]
    assert set(plain.hit_rate) == {1} and set(plain.commonest) <= {"1", "5"}
    means = rows.groupby("model", sort=False).hit_rate.mean()
    assert dict(pooled.to_numpy()) == pytest.approx(means.to_dict()) and means.max() < 1
    (section,) = (one for one in undrawn[0].sections if one.title == "The top area")
    assert section.role == "evidence"
    assert list(section.blocks[1].rows["On a hot spot"]) == pytest.approx(list(rows.hit_rate))


def test_a_table_goes_when_its_measure_no_longer_applies(cli, plug_in, monkeypatch):
    plug_in("measure")
    cli(*RUN, "--no-report")
    Path("out/tables/mine.csv").write_text("area\n01\n")
    monkeypatch.setattr(MEASURES["top_area"], "applies", lambda self: False)
    cli(*RUN, "--no-report")
    tables = simstudy.read_results("out")
    assert "top_area" not in tables and list(tables["mine"].area) == ["01"]


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        (ResultTable("auc", {"x": float}), "Two measures have a table called 'auc'"),
        (ResultTable("mine", {"scenario": str}), "a factor's name: scenario"),
    ],
)
def test_clashing_names_are_refused_before_any_fit(cli, plug_in, monkeypatch, table, cause):
    plug_in("measure")
    monkeypatch.setattr(MEASURES["top_area"], "tables", [table])
    assert cause in cli(*RUN, status=2).stderr
    assert not Path("out/fits").exists()


@pytest.mark.parametrize(
    "fields", [{"a": 1}, {"a": 1, "b": 2, "c": 3}, {"a": [1, 2], "b": [1, 2, 3]}]
)
def test_a_row_must_suit_its_table(fields):
    with pytest.raises(InputError, match="table 'mine'"):
        RowBuffer("mine", {"a": int, "b": float}).add(fields)


def test_tables_do_not_depend_on_how_many_rows_are_buffered(cli, tables, undrawn, monkeypatch):
    cli(*RUN)
    whole = tables("out")
    monkeypatch.setattr("simstudy.runner.measuring.MAX_BUFFERED_ROWS", 5)
    cli(*RUN)
    assert tables("out") == whole and words(undrawn[0]) == words(undrawn[1])


def test_a_report_needs_only_the_folder(cli, small_study, undrawn):
    cli(*RUN, "--no-report")
    small_study(evaluation={"confidence": 0.8, "fixed_cutoffs": [0.7]})
    cli("report", "out")
    run = RunFolder(Path(shutil.move("out", "moved")))
    Path("study.yaml").unlink()
    study = run.any_study()
    study.kind.write_report(run, study)
    assert words(undrawn[1]) == words(undrawn[0])
    assert any("80% jackknife" in text for text in words(undrawn[1]))

    (run.path / "findings/tables.parquet").write_bytes(b"cut short")
    with pytest.raises(InputError, match="missing or damaged"):
        study.kind.write_report(run, study)
