"""What the explorers show of real analyses, beside their CSV files."""

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect


def rows_of(path, model):
    rows = pd.read_csv(path, dtype={"area": str})
    return rows[rows["model"] == model]


def facts(place):
    names, values = (place.locator(tag).all_text_contents() for tag in ("dt", "dd"))
    return dict(zip(names, values, strict=True))


def share(text):
    return pytest.approx(float(text.removesuffix("%")) / 100, abs=0.00051)


def test_an_areas_card_and_course_are_those_of_the_tables(open_report, sample):
    page = open_report("fit", "#model=TLT&area=02")
    explorer = page.locator("[data-kind=areas]")
    areas = rows_of(sample("fit") / "areas.csv", "TLT").set_index("area")
    row, card = areas.loc["02"], facts(explorer.locator(".area-card"))
    [score] = (text for name, text in card.items() if name.startswith("P("))
    shown = [card["Observed"], card["Expected"], card["Relative risk"], score]
    shown += card["95% interval"].split(" to ")
    stored = row[["observed", "expected", "rr_mean", "score", "rr_lower", "rr_upper"]]
    assert list(map(float, shown)) == pytest.approx(list(stored), rel=0.005)
    assert explorer.locator(".flag-count b").inner_text() == str(areas["flagged"].sum())

    plot = explorer.locator(".plot")
    plot.scroll_into_view_if_needed()
    expect(plot.locator(".point")).to_have_count(6)
    periods = rows_of(sample("fit") / "periods.csv", "TLT").query("area == '02'")
    drawn = plot.evaluate("(plot) => plot.data.map((trace) => trace.y)")
    np.testing.assert_allclose(drawn, periods[["rr_mean", "smr"]].T, rtol=0.005)


def test_flags_and_a_studys_error_rates_move_together(open_report, sample):
    page, fit = open_report("data", "#model=EB"), sample("data") / "fit"
    explorer, areas = page.locator("[data-kind=areas]"), rows_of(fit / "areas.csv", "EB")

    def check(flagged, rates):
        shown = facts(explorer.locator(".rates"))
        assert explorer.locator(".flag-count b").inner_text() == str(flagged.sum())
        assert rates["sensitivity"] == share(shown["Sensitivity"])
        assert rates["specificity"] == share(shown["Specificity"])

    check(areas["flagged"], rows_of(fit / "flags.csv", "EB").iloc[0])
    stored = rows_of(fit / "error_rates.csv", "EB")
    for place in 10, 30:
        explorer.locator("[type=range]").fill(str(place))
        cutoff = page.evaluate("state.cutoff")
        [(_, rates)] = stored[stored["cutoff"] == cutoff].iterrows()
        check(areas["score"] > cutoff, rates)


def test_a_studys_rates_at_a_rule_are_those_of_its_table(open_report, sample):
    page = open_report("study", "#model=BYM")
    explorer = page.locator("[data-kind=cutoffs]")
    rules = rows_of(sample("study") / "tables/cutoffs.csv", "BYM")
    explorer.get_by_role("button", name="Fixed at 0.8").click()
    page.locator("select[name='Scale factor']").select_option("1")
    for risk in 1.5, 3:
        page.locator("select[name='Relative risk']").select_option(str(risk))
        row = rules.query(f"relative_risk == {risk} and scale_factor == 1 and cutoff == 0.8").iloc[
            0
        ]
        found, true, _ = facts(explorer.locator(".rates")).values()
        assert (row["sensitivity"], row["ppv"]) == (share(found), share(true))
