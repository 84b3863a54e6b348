"""Refits under other priors."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import simstudy
from simstudy import read_results
from simstudy.counts.fit.sensitivity import shifts, variance_draws
from simstudy.counts.models.presets import presets
from simstudy.counts.report.fit.assembly import fit_report
from simstudy.report.blocks import Drawing, Table

QUICK = {"min_ess": 200, "max_rhat": 1.05}
FLATTENING = "{gamma: {shape: 1000, rate: 0.001}}"


def test_shifts_are_summed_over_the_ten_highest_and_lowest_under_the_own_priors():
    own = np.arange(30.0)
    risks = own.copy()
    risks[[29, 15]] = 15, 29
    risks[0] = -2
    assert shifts(risks, own) == {
        "top_squared_difference": 14**2,
        "bottom_squared_difference": 4,
        "top_rank_change": 14,
        "bottom_rank_change": 0,
    }


@pytest.mark.parametrize(
    ("model", "traces", "share"),
    [
        ("BYM", {"sd_u": [3, 1], "sd_v": [1, 1]}, [0.9, 0.5]),
        ("M2", {"sd_u": [3], "sd_v": [1], "sd_v_slope": [9]}, [0.9]),
        ("BYM2", {"sd_b": [2], "mixing_b": [0.3]}, [0.3]),
        ("LN2", {"sd_v": [2]}, []),
    ],
)
def test_the_spatial_share_is_taken_draw_by_draw(model, traces, share):
    given = {name: np.array(values) for name, values in (traces | {"sd_income": [1]}).items()}
    draws = variance_draws(presets()[model], given)
    assert list(draws.pop("spatial_share", [])) == pytest.approx(share)
    assert len(draws) == sum(name.startswith("sd_") for name in traces)


def test_a_refit_is_the_fit_of_the_changed_model_and_leaves_the_main_tables(counts, edges):
    tables = simstudy.fit(counts, edges, "LN2", prior_sensitivity=["A", "B"], **QUICK)
    plain = simstudy.fit(counts, edges, ["LN2", "LN1"], **QUICK)["areas"]
    pd.testing.assert_frame_equal(tables["areas"], plain.query("model == 'LN2'"))
    risks = tables["sensitivity_areas"].groupby("prior").rr_mean.agg(list)
    assert risks["own"] == risks["A"] == list(tables["areas"].rr_mean)
    assert risks["B"] == list(plain.query("model == 'LN1'").rr_mean)


def test_areas_that_change_class_are_tabled_printed_and_reported(fit, cli):
    Path("sets.yaml").write_text(f"'[b]flat': {{v: {FLATTENING}}}\n2: G")
    printed = fit("--prior-sensitivity", "sets.yaml").stdout
    tables = read_results("out")
    assert list(tables["sensitivity"].prior) == ["own", "[b]flat", "2"]
    flat = tables["sensitivity_areas"].query("prior == '[b]flat'").set_index("area")
    # With no room to differ, every area takes the overall risk, which is above 1.
    assert list(flat.index[~flat.changed]) == ["01"]
    assert tables["sensitivity"].class_changes[1] == 7
    assert "change class under LN2: 02, 03" in printed
    [section] = [s for s in fit_report(Path("out")).sections if s.title == "Prior sensitivity"]
    changed = [block for block in section.blocks if isinstance(block, Table)][-1].rows
    assert len(changed) == 7
    assert "[b]flat: hot spot" in changed["Other classes"][0]
    [figure] = [block for block in section.blocks if isinstance(block, Drawing)]
    assert next(iter(figure.content)) == "variance_v"
    fit()
    assert not list(Path("out").glob("sensitivity*"))


def test_an_unconverged_refit_warns(fit):
    hopeless = ["--max-rhat", 1 + 1e-9, "--max-sweeps", 100]
    printed = fit("--prior-sensitivity", "c,G", *hopeless).stderr
    assert "WARNING: LN2 under the priors G has NOT converged" in printed
    assert not read_results("out")["sensitivity"].converged.any()


@pytest.mark.parametrize(
    ("value", "text", "message"),
    [
        ("A,H", "", "letters from A to G"),
        ("A,A", "", "given twice"),
        ("sets.yaml", "x: {w: A}", "no model has a random term of that name"),
        ("sets.yaml", "own: A", "cannot be called 'own'"),
        ("absent.yaml", "", "absent.yaml"),
    ],
)
def test_bad_sets_are_refused_before_any_work(fit, value, text, message):
    Path("sets.yaml").write_text(text)
    assert message in fit("--prior-sensitivity", value, status=2).stderr
    assert not Path("out").exists()
