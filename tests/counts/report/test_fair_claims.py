"""What a whole run claims when fits fail, and when what was planted is not all that is raised."""

from pathlib import Path
from unittest.mock import patch

import pytest
import yaml

from simstudy.counts.report.study.false_alarms import alarms_in_words, miscounted_flags
from simstudy.report.blocks import Table, Text
from simstudy.report.drawing.sheet import Sheet
from simstudy.runner.findings import read_findings
from simstudy.runner.folder import RunFolder

RUN = ("run", "study.yaml", "--out", "out", "--jobs", 1)
ONE_CELL = {"relative_risks": [1.5], "scenarios": {"constant": {}}}
METHODS = """
def plain(data):
    return data.observed / data.expected

def noisy(data):
    return plain(data) + data.rng.normal(0, 0.3, 9)

def choosy(data, least):
    assert plain(data)[4] > least, "too hard"
    return plain(data) + data.rng.normal(0, 0.15, 9)

def rare(data):
    assert plain(data)[4] > 3.5, "too hard"
    return plain(data)
"""


def method(name, **options):
    return {"name": name, "file": "methods.py", "function": name, "options": options}


def opening(report):
    blocks = [block for section in report.sections[:2] for block in section.blocks]
    *_, by_cell = (block for block in blocks if isinstance(block, Table))
    return " ".join(block.text for block in blocks if isinstance(block, Text)), by_cell


def figure(report, name):
    blocks = (block for section in report.sections for block in section.blocks)
    return next(block for block in blocks if getattr(block, "name", "") == name)


def test_failing_on_the_hard_data_sets_wins_nothing(cli, small_study, undrawn):
    Path("methods.py").write_text(METHODS)
    models = [method("choosy", least=1.55), method("plain")]
    small_study(models=models, hot_spots={"areas": [5]}, replicates=200, **ONE_CELL)
    assert "Do not rank models by AUCs" in cli(*RUN, status=1).stdout
    text, table = opening(undrawn[0])
    assert list(table.rows["Model"]) == ["plain", "choosy"]
    first, flattered = table.rows["AUC"]
    assert float(flattered) > float(first)
    assert text.startswith("Use plain")
    assert f"than the 200 planned: {table.rows['Replicates'][1]} for choosy" in text
    with patch.object(Sheet, "write") as write:
        figure(undrawn[0], "auc_heat_map").draw()
    tiles = [call.kwargs for call in write.call_args_list if "bold" in call.kwargs]
    assert [tile["bold"] for tile in tiles] == [False, True]
    (chart,) = figure(undrawn[0], "auc_differences").by_cell.values()
    assert [list(marks.y) for marks in chart.marks] == [[1], [0]]


def test_a_model_with_few_results_takes_no_cells_from_the_others(cli, small_study, undrawn):
    Path("methods.py").write_text(METHODS)
    design = ONE_CELL | {"relative_risks": [1.3, 1.5, 3], "replicates": 60}
    small_study(
        models=[*map(method, ["rare", "noisy", "plain"])], hot_spots={"areas": [5]}, **design
    )
    cli(*RUN, status=1)
    text, _ = opening(undrawn[0])
    assert text.startswith("Use plain")
    assert "over the 3 cells" in text


@pytest.mark.parametrize(
    ("truth", "changes", "caveat"),
    [
        ({}, {}, ""),
        ({"trend": {"slope": 0.2}}, {}, ""),
        ({"cold_spots": {"count": 3, "risks": 0.5}}, {}, ""),
        ({"background": {"noise": 0.5}}, {}, "of the background areas have a true risk above 1."),
        ({}, {"threshold": 0.8}, "100% of the background areas have a true risk above 0.8."),
        (
            {"cold_spots": {"count": 3, "risks": 0.5}},
            {"relative_to": "overall"},
            "67% of the background areas have a true risk above the map's overall risk.",
        ),
        ({"count": 2}, {"relative_risks": [1]}, "100% of the hot spots have a true risk that is"),
        ({"count": 2}, {"threshold": 2}, "a true risk that is not above 2."),
    ],
)
def test_flags_are_called_false_only_where_they_are(
    cli, small_study, undrawn, truth, changes, caveat
):
    path = small_study(models=["mid-p"], truths={"only": truth}, **ONE_CELL | changes)
    study = yaml.safe_load(path.read_text())
    del study["hot_spots"]
    path.write_text(yaml.safe_dump(study))
    cli(*RUN)
    run = RunFolder(Path("out"))
    study = run.any_study()
    about = study, read_findings(run), study.evaluation
    text = " ".join([*alarms_in_words(*about), *miscounted_flags(*about)])
    assert ("every flag there is a false alarm" in text) == (not caveat)
    assert ("true only on the hot spots" in text) == bool(caveat)
    assert caveat in text
