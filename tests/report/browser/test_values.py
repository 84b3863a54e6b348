"""What the four kinds of report show and save, with and without scripts, against the CSV files."""

import io

import pandas as pd
import pytest

from tests.report.browser.samples import HOSTILE, SAMPLES, saved, shown

AUC = {"AUC": "auc", "Lower": "jackknife_lower", "Precision-recall area": "pr_auc"}
CHECKS = {
    "study": (
        "tables/auc.csv",
        AUC,
        {"Relative risk": "3", "Scale factor": "0.3"},
        "relative_risk == 3 and scale_factor == 0.3",
    ),
    "data": (
        "fit/areas.csv",
        {"Observed": "observed", "Expected": "expected", "SMR": "smr"},
        {"Model": HOSTILE},
        "model == @HOSTILE and flagged",
    ),
    "fit": (
        "areas.csv",
        {"Observed": "observed", "Relative risk": "rr_mean"},
        {"Model": "TLT"},
        "model == 'TLT'",
    ),
    "histories": (
        "tables/auc.csv",
        {"Prevalence": "prevalence", "AUC": "auc", "SE": "mcse"},
        {"Model": HOSTILE, "P mover": "1"},
        "p_mover == 1",
    ),
}
"""A file, its columns by their headings on the page, what to select, and the rows for that."""


def table_with(page, headings):
    page.evaluate("document.querySelectorAll('.fold').forEach((fold) => (fold.open = true))")
    tables = page.locator(".table:visible")
    for heading in headings:
        tables = tables.filter(has=page.locator(f"thead :text-is('{heading}')"))
    return tables.first


def read(page):
    findings = page.locator("p.answer:visible, .answer-section .warning:visible")
    rows = page.locator(".table:has(> script):visible tbody tr:first-child")
    return findings.all_inner_texts(), rows.all_inner_texts()


@pytest.mark.parametrize("name", SAMPLES)
def test_a_report_shows_and_saves_what_its_files_hold(open_report, sample, name):
    page, plain = open_report(name), open_report(name, javascript=False)
    assert all(read(plain))
    assert read(plain) == read(page)
    plain.emulate_media(media="print")
    assert all(fold.is_visible() for fold in plain.locator(".fold > .blocks").all())

    file, columns, selection, rows = CHECKS[name]
    for selector, level in selection.items():
        page.locator(f"#selectors [name='{selector}']").select_option(level)
    assert read(page) != read(plain)
    expected = pd.read_csv(sample(name) / file).query(rows)
    table = table_with(page, columns)
    download = pd.read_csv(io.StringIO(saved(table, "CSV")))
    for heading, column in columns.items():
        # The table of all areas keeps seven digits, and the page shows three.
        assert sorted(download[heading]) == pytest.approx(sorted(expected[column]), rel=5e-7)
        texts = shown(table)[heading]
        assert list(map(float, texts)) == pytest.approx(download[heading][: len(texts)], rel=0.005)
