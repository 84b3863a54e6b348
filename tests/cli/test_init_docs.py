from pathlib import Path

DOCS = Path(__file__).parents[2] / "docs"


def test_the_manual_is_written_whole_and_overwrites_nothing(cli):
    tutorial = Path("mine/docs/tutorials/own-counts.md")
    assert str(tutorial) in cli("init", "docs", "mine").stdout
    for page in DOCS.rglob("*.*"):
        assert Path("mine/docs", page.relative_to(DOCS)).read_bytes() == page.read_bytes()
    tutorial.write_text("my notes")
    assert "own-counts.md" in cli("init", "docs", "mine", status=2).stderr
    assert tutorial.read_text() == "my notes"
