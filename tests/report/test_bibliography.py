import re
from pathlib import Path
from urllib.parse import unquote

from simstudy.report.bibliography import Citations, bibliography
from simstudy.report.blocks import References, Report, Section, Text
from simstudy.report.page import write_report

ROOT = Path(__file__).parents[2]
MONTHS = "Jan|Feb|March|Mar|Apr|May|June|July|Aug|Sep|Oct|Nov|Dec"
LIKE_A_CITATION = re.compile(
    rf"\b(?!(?:{MONTHS}|Then)\b)(?:[A-Z][a-zé]+|al\.)(?:'s)?,? \(?(?:19|20)\d\d\b(?![-.]\d)"
)


def prose(path):
    """With strings and comments that run over several lines joined up."""
    text = re.sub(r'"\s*\n\s*f?"', "", path.read_text(encoding="utf-8"))
    return re.sub(r"\s+", " ", re.sub(r"\n\s*#", " ", text))


def unlisted(text):
    likely = list(LIKE_A_CITATION.finditer(text))
    listed = set()
    for work in (work for work in bibliography() if likely and str(work.year) in text):
        listed |= {at for match in work.citation.finditer(text) for at in range(*match.span())}
    return [match[0] for match in likely if match.end() - 1 not in listed]


def test_the_bibliography_has_every_work_that_the_source_and_docs_cite_and_no_other():
    patterns = "*.md", "docs/*.md", "docs/tutorials/*.md", "docs/how-to/*.md", "studies/*.yaml"
    patterns += "simstudy/**/*.py", "simstudy/**/*.yaml"
    paths = [path for one in patterns for path in ROOT.glob(one)]
    own = "bibliography", "references"
    texts = {path: prose(path) for path in paths if path.stem not in own}
    assert {path: found for path, text in texts.items() if (found := unlisted(text))} == {}
    cite = Citations()
    for text in texts.values():
        cite(text)
    assert set(bibliography()) - set(cite.works) == set()


def test_a_wrong_year_or_author_is_noticed():
    text = "Fay and Feuer (1997), Fay and Feuer (1998), Fay et al. 1997 and Nobody's (2001)"
    assert unlisted(text) == ["Feuer (1998", "al. 1997", "Nobody's (2001"]


def test_works_are_given_as_text_and_as_bibtex():
    cite = Citations()
    cite("Hanley and McNeil (1982, 1983), Kulldorff et al. 1998 and Besag, York and Mollié (1991)")
    keys = [work.key for work in cite.works]
    assert keys == ["besag1991", "hanley1982", "hanley1983", "kulldorff1998"]
    besag = cite.works[0]
    assert besag.text.startswith("Besag, J., York, J. and Mollié, A. (1991). Bayesian image")
    assert besag.bibtex.startswith(
        "@article{besag1991,\n  author = {Besag, J. and York, J. and Molli{\\'e}, A.},\n"
    )
    assert "pages = {1--59}" in besag.bibtex
    assert len({work.key for work in bibliography()}) == len(bibliography())
    for work in bibliography():
        assert work.bibtex.isascii()
        assert not re.search(r"(?<!\\)[&%#$]", work.bibtex)


def test_the_page_gives_references_as_text_and_as_bibtex(tmp_path):
    cite = Citations()
    blocks = [Text(cite("As in Kulldorff, Tango and Park (2003).")), *References.of(cite)]
    page = write_report(Report("", "", [Section("Methods", blocks, "methods")]), tmp_path)
    html = page.read_text(encoding="utf-8")
    assert "Kulldorff, M., Tango, T. and Park, P. (2003). Power comparisons" in html
    assert r"journal = {Computational Statistics \&amp; Data Analysis}" in html
    assert unquote(re.search(r'download="references.bib" href=".*?,(.*?)"', html)[1]) == (
        blocks[1].bibtex
    )
