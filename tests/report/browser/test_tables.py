import csv
import io
import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simstudy.data.csv_tables import neutralised
from simstudy.report.blocks import Report, Section, Table
from simstudy.report.page import write_report
from tests.report.browser.samples import HOSTILE, NAMES, saved, shown

AWKWARD = [*NAMES[:3], "[1]", "*a", "\\input{x}^^5c", "a_b#~|`", "≥ -1", "@a\n\nb", "long " * 9]
SIZE = 8000


@pytest.fixture(scope="module")
def rows():
    rng = np.random.default_rng(1)
    cases = rng.permutation(SIZE)
    table = {
        "Name": AWKWARD + [f"Area {k}" for k in range(len(AWKWARD), SIZE)],
        "Cases": cases,
        "Share [%]": np.where(cases % 50, rng.random(SIZE), np.nan),
        "Change": [f"{k - 4000:,} (±9)" for k in cases],
    }
    return pd.DataFrame(table)


@pytest.fixture
def page(rows, tmp_path, open_report):
    table = Table(rows, HOSTILE, formats={"Share [%]": "{:.0%}"})
    write_report(Report(HOSTILE, HOSTILE, [Section(HOSTILE, [table])]), tmp_path)
    return open_report(tmp_path)


def test_sorting_and_filtering_reach_every_row_by_its_value(page, rows, tmp_path):
    table = page.locator(".table")
    assert (tmp_path / "report.html").stat().st_size < 100 * SIZE
    assert shown(table)["Name"].tolist() == rows["Name"].head(12).tolist()
    for heading, by in ("Cases", "Cases"), ("Share [%]", "Share [%]"), ("Change", "Cases"):
        for ascending in True, False:
            table.get_by_role("button", name=heading).press("Enter")
            expected = rows.sort_values(by, ascending=ascending)["Name"].head(12)
            assert shown(table)["Name"].tolist() == expected.tolist()

    table.get_by_role("searchbox").fill("dona ANA")
    assert shown(table)["Name"].tolist() == [NAMES[2]]
    table.get_by_role("searchbox").fill("Area 79")
    table.get_by_role("button", name="Show all").press("Enter")
    expected = rows[rows["Name"].str.contains("Area 79")].sort_values("Cases", ascending=False)
    assert shown(table)["Name"].tolist() == expected["Name"].tolist()
    assert f"{len(expected)} of 8,000 rows match" in table.inner_text()


def test_the_csv_has_every_row_and_digit_and_no_formula(page, rows):
    read = pd.read_csv(io.StringIO(saved(page.locator(".table"), "CSV")))
    pd.testing.assert_frame_equal(read, rows.map(neutralised), rtol=1e-9)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not on PATH")
def test_the_latex_compiles(page, tmp_path):
    table, parts = page.locator(".table"), []
    for sought in "Area 79", *(name.split()[0] for name in AWKWARD[:8]), "long":
        table.get_by_role("searchbox").fill(sought)
        parts.append(saved(table, "LaTeX"))
    assert "longtable}{" in parts[0]
    packages = "".join(re.findall(r"\\usepackage\S+}", parts[0]))
    body = "\\clearpage".join(parts)
    source = f"\\documentclass{{article}}{packages}\\begin{{document}}\n{body}\\end{{document}}"
    (tmp_path / "paper.tex").write_text(source, encoding="utf-8")
    command = ["pdflatex", "-halt-on-error", "-no-shell-escape", "-draftmode", "paper.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, timeout=120)
    assert done.returncode == 0, done.stdout[-1000:]


def test_any_text_is_escaped(page):
    signs = st.text(st.sampled_from("\\{}$&#^_%~[]*<>|\"'`=+-@,;\t\r\n\x1c\x85 1.eé"), max_size=8)
    harmless = r"\\text(backslash|ascii[a-z]+|less|greater|bar|quotedbl)\{}|\\[#$%&_{}]|\$-\$"

    @settings(derandomize=True, max_examples=40, deadline=None)
    @given(st.lists(signs, min_size=10, max_size=20))
    def check(texts):
        written, escaped = page.evaluate(
            """(texts) => [exported.csv([{ heading: "a", texts }], [...texts.keys()]),
                texts.map(exported.latexText)]""",
            texts,
        )
        assert list(csv.reader(io.StringIO(written)))[1:] == [[neutralised(t)] for t in texts]
        for text in escaped:
            rest = re.sub(harmless + r"|\{[][*]?}", "", text)
            assert not set(rest) & set("\\{}$&#^_%~[]*\n\r")

    check()
