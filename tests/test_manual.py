import re

from manual.markdown import sentence, table
from manual.reference import DOCS, pages


def test_the_reference_pages_are_those_that_the_code_makes():
    stale = [name for name, text in pages().items() if (DOCS / name).read_text("utf-8") != text]
    assert not stale, "Run `python -m manual`, and commit what it writes."


def test_no_two_groups_of_keys_share_a_heading_and_so_an_anchor():
    headings = re.findall(r"^#+ (.*)", (DOCS / "reference/keys.md").read_text("utf-8"), re.M)
    assert len(headings) == len(set(headings)) > 50


def test_marks_in_a_docstring_stay_text_in_a_table():
    row = table(["head"], [[sentence("a|b <model>\n  * `x|y*`")]]).splitlines()[-1]
    assert row == r"| a\|b &lt;model> \* `x` or `y*` |"
