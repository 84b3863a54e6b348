"""A truth and its factor, added from one file, go everywhere that simstudy's own do."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import simstudy
from simstudy.core.cells import Cell
from simstudy.counts.data.panel import Panel
from simstudy.counts.simulate.distribution import CountsSpec
from simstudy.counts.simulate.generator import TruthGenerator
from simstudy.counts.simulate.scenario import Scenario
from simstudy.counts.simulate.truth import Risks, RiskSurface, Traits, TruthSpec
from simstudy.counts.study.loading import load_study
from simstudy.data.graph import Graph

EXPOSURE = {"1": 2, "2": 1, "3": 0.25}
STUDY = """
name: exposed
seed: 3
replicates: 4
map: {lattice: {rows: 3, columns: 3}}
baseline: {expected: 12, periods: 2}
models: [SMR, mid-p]
exposure_limits: [0.5, 1.5]
"""
ALONE = STUDY + "hot_spots: {exposure: {file: exposure.csv}}\n"
MIXED = STUDY + "truths: {smog: {exposure: {file: exposure.csv}}, spot: {areas: [9], risks: 2}}\n"


@pytest.fixture
def write(cli, plug_in):
    plug_in("truth")

    def write(text=ALONE, exposure=EXPOSURE):
        rows = "".join(f"{area},{value}\n" for area, value in exposure.items())
        Path("exposure.csv").write_text(f"area,exposure\n{rows}")
        Path("study.yaml").write_text(text)
        return "study.yaml"

    return write


def test_check_lists_the_areas_at_each_level(cli, write):
    said = " ".join(cli("check", write(MIXED)).stdout.split())
    assert (
        "truth smog: a risk that doubles with each unit of exposure "
        "exposed areas 2 (1, 2) at limit=0.5 exposed areas 1 (1) at limit=1.5 "
        "planted spot: 1 hot spot (9) with relative risk 2 hot spots 1 (9) "
        "truth smog, spot limit 0.5, 1.5 scale_factor 1 "
    ) in said


def test_counts_are_drawn_from_its_risks(cli, write):
    cli("simulate", write(MIXED.replace("replicates: 4", "replicates: 100")), "--out", "data")
    truth, counts = pd.read_csv("data/truth.csv"), pd.read_csv("data/counts.csv")
    hot = truth.query("truth == 'smog' and hot_spot == 1").groupby("limit")["area"].agg(set)
    assert hot.to_dict() == {0.5: {1, 2}, 1.5: {1}}
    totals = counts.query("truth == 'smog'").groupby("area")["observed"].sum()
    means = 200 * 12 * 2.0 ** np.array([*EXPOSURE.values(), *[0] * 6])
    assert (abs(totals - means) < 4 * np.sqrt(means)).all()
    low, high = (
        rows.tolist() for _, rows in counts.query("truth == 'spot'").groupby("limit")["observed"]
    )
    assert low == high


def test_workers_give_the_same_tables_and_the_file_is_frozen(cli, write, tables):
    for jobs in 1, 2:
        cli("run", write(), "--out", f"out{jobs}", "--jobs", jobs, "--no-report")
    before = tables("out1")
    assert before == tables("out2")
    found = simstudy.read_results("out1")
    assert list(found["auc"])[:4] == ["limit", "scale_factor", "scenario", "model"]
    assert "agreement" not in found  # That is for unusual trends.
    frozen = load_study(next(Path("out1").glob("frozen/*/study.yaml")))
    same, other = load_study(write()), load_study(write(exposure=EXPOSURE | {"3": 0.3}))
    identities = [one.data_identity(same.cells[0], "SMR") for one in (frozen, same, other)]
    assert identities[0] == identities[1] != identities[2]
    assert Path("exposure.csv").resolve() in [file.resolve() for file in same.input_files]


def test_the_report_speaks_of_this_truth(cli, write, undrawn):
    close = {"1": 2, "2": 0.55, "3": 0.45}  # So that the AUC has a Monte Carlo error to report.
    cli("run", write(exposure=close), "--out", "out", "--jobs", 1)
    said = repr(undrawn[0])
    for sentence in [
        "The truth had a risk that doubles with each unit of exposure.",
        "The design crossed exposure limit (0.5 and 1.5), scale factor (1)",
        "Exposure limit 0.5. The exposed areas, where the exposure is above the limit: 2 of 9",
        "Exposure limit 1.5. The exposed areas, where the exposure is above the limit: 1 of 9",
        "with the cases expected at a relative risk of 1",
        "of the background areas have a true risk above 1",
    ]:
        assert sentence in said
    assert "at exposure limit " in said and "at limit " not in said
    assert "hot spot" not in said.lower() and "at its true value" not in said


def test_the_terminal_uses_its_noun(cli, write):
    study = write(MIXED.replace("spot: {areas: [9], risks: 2}", "none: {}"))
    said = cli("run", study, "--out", "out", "--jobs", 1, "--no-report").stdout
    assert "False alarms where there are no exposed areas" in said


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("exposure_limits: [0.5, 1.5]", "", "exposure_limits: is required, since a truth uses it"),
        ("0.5, 1.5", "0.5, -1", "line 8: exposure_limits: should be greater than 0"),
        ("0.5, 1.5", "0.5, inf", "exposure_limits: should be a finite number"),
        ("0.5, 1.5", "0.5, 0.5", "exposure_limits: 0.5 is listed twice"),
        ("0.5, 1.5", "0.5, 7", "line 9: hot_spots: needs areas on both sides of the limit 7"),
        ("exposure_limits", "exposure_limit", "Did you mean 'exposure_limits'?"),
        ("{exposure:", "{exposur:", "Did you mean 'exposure'?"),
        ("exposure.csv", "lost.csv", "hot_spots.exposure.file: there is no file"),
        ("{file: exposure.csv}", "{}", "hot_spots.exposure.file: is required"),
        ("exposure: {file: exposure.csv}", "areas: [1], risks: 2", "goes with a truth that uses"),
        ("{expected: 12,", "{expected: 3e8,", "an area would have 1.2e+09 cases"),
        ("periods: 2}", "population: 30}\ncounts: {likelihood: binomial}", "above 1 (up to 1.6)"),
    ],
)
def test_bad_input_is_named(cli, write, old, new, message):
    assert message in cli("check", write(ALONE.replace(old, new)), status=2).stderr


def generator_of(draw, counts=None, **traits):
    class Surface(RiskSurface):
        identity = "drawn"

        def risks(self, cell, expected, rng):
            return draw(rng)

    class Drawn(TruthSpec):
        traits = property(lambda self: Traits(**traits))

        def describe(self, positive):
            return "drawn risks"

        def on(self, baseline, seed):
            return Surface()

    shape = (2, 2)
    panel = Panel(Graph.from_pairs("ab", []), ("1", "2"), np.ones(shape), trials=np.full(shape, 4))
    return TruthGenerator(1, panel, Drawn(), {"constant": Scenario()}, counts)


CELL, HOT, ONES = Cell(scale_factor=1, scenario="constant"), np.array([True, False]), np.ones(2)


@pytest.mark.parametrize("redrawn", [False, True])
def test_random_risks_do_not_depend_on_the_order_of_replicates(redrawn):
    def risks(order):
        generator = generator_of(lambda rng: Risks(HOT, rng.random(2)), redrawn=redrawn)
        return {k: tuple(generator.generate(CELL, k, False).truth.risk) for k in order}

    assert risks([1, 2]) == risks([2, 1])
    assert len(set(risks([1, 2]).values())) == 1 + redrawn


@pytest.mark.parametrize(
    ("risks", "message"),
    [
        (Risks(HOT.astype(int), ONES), "True or False"),
        (Risks(HOT, ONES[:1]), "each area one risk"),
        (Risks(HOT, -ONES), "negative or not finite"),
        (Risks(HOT, ONES * np.nan), "negative or not finite"),
        (Risks(HOT, ONES, profiles=np.ones((2, 2))), "go with 'over_time'"),
        (Risks(HOT, 5 * ONES), "probability of a case above 1"),
    ],
)
def test_impossible_risks_are_refused(risks, message):
    generator = generator_of(lambda rng: risks, CountsSpec(likelihood="binomial"))
    with pytest.raises(simstudy.InputError, match=message):
        generator.generate(CELL, 1, True)
