"""Choosing a cell and a model, finding a section, and copying the methods."""

import pandas as pd
import pytest

from simstudy.core.cells import Cell
from simstudy.report.blocks import Report, Section, Table, Text
from simstudy.report.page import write_report
from tests.report.browser.samples import HOSTILE

CELLS = [
    Cell(model="a&b=#", size=1.0),
    Cell(model="a&b=#", size=2.0),
    Cell(model=HOSTILE, size=3.0),
]
"""Not every combination, and a factor that is named as the other selector is."""


@pytest.fixture
def folder(tmp_path):
    findings = [Text(f"By {model}.", "answer", model) for model in (HOSTILE, "B")]
    findings += [Text(f"At {k}.", "answer", cell=Cell(size=k)) for k in (1, 2, 3)]
    methods = [Text(HOSTILE), Table(pd.DataFrame({"a": [1]}), "Not prose."), Text("B.", model="B")]
    sections = [
        Section("Methods", [*methods, Text("Another's.", model=HOSTILE)], "methods"),
        Section("Chains", [Text("They mixed.")], "diagnostics"),
        Section("Answer", findings, "answer"),
    ]
    write_report(Report("Title", "", sections, CELLS, CELLS[1], first_model="B"), tmp_path)
    return tmp_path


def findings(page):
    return " ".join(page.locator("p.answer:visible").all_inner_texts())


def test_the_keyboard_selects_and_the_address_remembers(open_report, folder):
    page = open_report(folder)
    assert page.locator("h2").all_text_contents() == ["Answer", "Chains", "Methods"]
    assert findings(page) == "By B. At 2."
    for key in "Tab", "Tab", "ArrowDown", "Tab", "Tab", "ArrowDown":
        page.keyboard.press(key)
        assert page.evaluate("getComputedStyle(document.activeElement).outlineStyle") == "solid"
    assert findings(page) == f"By {HOSTILE}. At 3."

    assert not page.get_by_text("They mixed.").is_visible()
    page.locator("#contents summary").press("Enter")
    for key in "Tab", "Tab", "Enter":
        page.keyboard.press(key)
    assert page.get_by_text("They mixed.").is_visible()
    page.reload()
    assert findings(page) == f"By {HOSTILE}. At 3."
    assert page.locator("select[name=Size]").input_value() == "3"


def test_a_bad_fragment_gives_the_first_selection(open_report, folder):
    page = open_report(folder, "#model=%E0%A4%A&cell.size=3&cutoff=x&__proto__=1&area=<img>")
    assert findings(page) == "By B. At 2."
    page.evaluate("location.hash = 'cell.size=1&model=constructor'")
    page.get_by_text("At 1.").wait_for()
    assert findings(page) == "By B. At 1."


def test_without_scripts_the_first_selection_shows_and_is_named(open_report, folder):
    page = open_report(folder, javascript=False)
    assert findings(page) == "By B. At 2."
    assert "size 2. Model B." in page.inner_text("header")


def test_the_methods_are_copied_as_shown(open_report, folder):
    page = open_report(folder)
    page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    page.get_by_role("button", name="Copy the methods").click()
    page.get_by_text("Copied.").wait_for()
    assert page.evaluate("navigator.clipboard.readText()") == f"{HOSTILE}\n\nB."
