"""Study files load to the right design, or are refused with the line and key."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from simstudy import InputError
from simstudy.counts.study.loading import load_evaluation, load_study

STUDIES = Path(__file__).parents[3] / "studies"
SMALL = {
    "name": "small",
    "seed": "1",
    "replicates": "2",
    "map": "{lattice: {rows: 2, columns: 2}}",
    "baseline": "{expected: 6, periods: 3}",
    "hot_spots": "{areas: [1]}",
    "relative_risks": "[2]",
    "models": "[BYM]",
}


@pytest.fixture
def write(tmp_path):
    (tmp_path / "edges.csv").write_text("from,to\n01001,06037\n06037,NO\n")
    (tmp_path / "people.csv").write_text("area,population\nNO,3000\n01001,1000\n06037,0\nSE,500\n")
    (tmp_path / "expected.csv").write_text("area,expected\n1,1\n2,1\n3,1\n4,1\n")

    def write(**changes):
        entries = {key: value for key, value in (SMALL | changes).items() if value is not None}
        path = tmp_path / "study.yaml"
        path.write_text("".join(f"{key}: {value}\n" for key, value in entries.items()))
        return path

    return write


def identities(study):
    data = [study.generator.identity(cell, p) for cell in study.cells for p in (False, True)]
    return data, {name: method.identity() for name, method in study.methods.items()}


def test_kentucky_has_the_published_design():
    study = load_study(STUDIES / "kentucky.yaml")
    fits = {
        (name, study.generator.identity(cell, method.uses_periods))
        for name, method in study.methods.items()
        for cell in study.cells
    }
    assert len(fits) * study.spec.replicates == 13_800
    truth = study.generator.generate(study.cells[0], 1, periods=False).truth
    published = [3.9, 4.9, 5.9, 11.5, 12.1, 18.8, 36.3]
    assert sorted(truth.expected[truth.hot]) == pytest.approx(published, rel=0.06)


def test_loading_imports_nothing_heavy():
    script = (
        "import sys; from simstudy.counts.study.loading import load_study; "
        "load_study(sys.argv[1]);"
        "print(sorted({'numba', 'matplotlib'} & set(sys.modules)))"
    )
    command = [sys.executable, "-c", script, STUDIES / "quickstart.yaml"]
    assert subprocess.check_output(command, text=True).strip() == "[]"


ON_EDGES = {"map": "{file: edges.csv}", "baseline": "{file: people.csv, rate: 1e-3}"}


def test_ids_stay_text_and_rates_become_numbers(write):
    study = load_study(write(**ON_EDGES, hot_spots="{areas: [01001, NO]}"))
    truth = study.generator.generate(study.cells[0], 1, periods=False).truth
    assert study.map.graph.ids == ("01001", "06037", "NO", "SE")
    assert study.map.graph.islands == ["SE"]
    assert truth.hot.tolist() == [True, False, True, False]
    assert truth.expected.tolist() == [1, 0, 3, 0.5]


def test_defaults_fill_absent_keys_and_bare_headings(write):
    study = load_study(write(sampler=""))
    assert study.cells == [{"relative_risk": 2, "scale_factor": 1, "scenario": "constant"}]
    assert (study.spec.sampler.min_ess, study.spec.threshold) == (1000, 1)


def test_ten_million_fits_are_allowed(write):
    assert load_study(write(), replicates=10_000_000).spec.replicates == 10_000_000


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"replicate": "3"}, "line 9: replicate: unknown key .*Did you mean 'replicates'"),
        ({"seed": None}, "study.yaml: seed: is required"),
        ({"seed": ""}, "line 2: seed: needs a value"),
        ({"replicates": "many"}, "line 3: replicates: should be a whole number.*not 'many'"),
        ({"name": "../up"}, "line 1: name: .*folder"),
        ({"name": ".."}, "line 1: name: .*folder"),
        ({"models": "\n  - BYM\n  - BYN"}, "line 10: models: unknown preset.*Did you mean 'BYM'"),
        ({"models": "[BYM, {preset: BYM}]"}, "BYM is listed twice. Give each model its own"),
        ({"models": "BYM"}, "line 8: models: should be a list"),
        ({"models": "[BYM, TRW]", "baseline": "{expected: 6}"}, "line 8: models: .*period"),
        ({"relative_risks": "[2, 2.0]"}, "line 7: relative_risks: 2.0 is listed twice"),
        ({"relative_risks": "[0]"}, "greater than 0"),
        ({"relative_risks": "[inf]"}, "finite"),
        ({"scale_factors": "[1e300]"}, "cases, over the limit of 1,000,000,000"),
        ({"hot_spots": "\n  areas:\n  - 1\n  - 09"}, "line 9: hot_spots.areas: not on the map: 09"),
        ({"hot_spots": "{areas: []}"}, "line 6: hot_spots.areas: needs a value"),
        ({"hot_spots": "{areas: [1, 2, 3, 4]}"}, "no background"),
        (ON_EDGES | {"hot_spots": "{areas: [06037]}"}, "expects no cases in 06037"),
        ({"scenarios": "{up: {hot_spot_weights: [1, 2]}}"}, r"up.hot_spot_weights: .*3 .*not 2"),
        ({"scenarios": "{up: {hot_spot_weights: [0, 0, 0]}}"}, "weights are 0"),
        ({"scenarios": "{up: {outlier_period: 2001}}"}, r"2001 is not a period.*\(1, 2, 3\)"),
        ({"map": "{}"}, "line 4: map: needs exactly one of"),
        ({"map": "{file: gone.csv}"}, "line 4: map.file: there is no file .*gone.csv"),
        ({"baseline": "{file: expected.csv, rate: 1}"}, "baseline.rate: goes with 'population'"),
        (ON_EDGES | {"baseline": "{file: people.csv}"}, "line 5: baseline.rate: is required"),
        ({"replicates": "1000000000"}, "1,000,000,000 fits, over the limit of 100,000,000"),
        ({"map": "{lattice: {rows: 40000, columns: 25000}}"}, "line 4: .*limit of 2,000,000"),
        ({"baseline": "{expected: 1, periods: 1000000000}"}, "line 5: .*limit of 50,000,000"),
        (
            dict.fromkeys(["relative_risks", "scale_factors"], str(list(range(1, 400)))),
            "limit of 100,000",
        ),
    ],
)
def test_faults_are_located(write, changes, message):
    with pytest.raises(InputError, match=message):
        load_study(write(**changes))


def test_a_frozen_study_outlives_its_original(tmp_path):
    original = shutil.copytree(STUDIES, tmp_path / "original")
    study = load_study(original / "kentucky.yaml", replicates=7)
    frozen = study.freeze(tmp_path / "frozen")
    shutil.rmtree(original)
    thawed = load_study(frozen)
    assert thawed.spec.replicates == 7
    assert identities(thawed) == identities(study)
    assert identities(load_study(thawed.freeze(frozen.parent))) == identities(study)


def test_freezing_never_overwrites_a_users_own_study(write):
    path = write()
    before = path.read_text()
    with pytest.raises(InputError, match="would be overwritten"):
        load_study(path).freeze(path.parent)
    assert path.read_text() == before


def test_evaluation_is_read_without_the_input_files(write):
    path = write(map="{file: gone.csv}", evaluation="{fixed_cutoffs: [0.7, 9e-1]}")
    assert load_evaluation(path).fixed_cutoffs == (0.7, 0.9)


@pytest.mark.parametrize("key", ["covariates", "reason", "spares"])
def test_only_a_near_spelling_is_suggested(small_study, key):
    with pytest.raises(InputError, match=f"unknown key '{key}'. Choose from: .*areas"):
        load_study(small_study(hot_spots={"areas": [1], key: 1}))
