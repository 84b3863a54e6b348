"""Does what the tutorials say, in the current folder, and checks the findings that they quote.

Usage: follow_tutorials.py DOCS. Each `sh` block is run, and a block that follows "as `NAME`:" is
saved under that name.
"""

import re
import subprocess
import sys
from pathlib import Path

import pandas as pd

BLOCK = re.compile(r"(?:as\s`(?P<file>[^`]+)`:\n\n)?```(?P<language>\w+)\n(?P<text>.*?)```", re.S)


def follow(page: Path, folder: Path) -> None:
    folder.mkdir()
    for block in BLOCK.finditer(page.read_text(encoding="utf-8")):
        if block["file"]:
            (folder / block["file"]).write_text(block["text"], encoding="utf-8")
        elif block["language"] == "sh":
            subprocess.run(["bash", "-euxc", block["text"]], cwd=folder, check=True)


def flagged(fit: Path) -> set[str]:
    return set(pd.read_csv(fit / "areas.csv").query("model == 'BYM2' and flagged")["name"])


def check_own_counts(results: Path) -> None:
    clearest = {"Columbus", "Robeson", "Scotland", "Halifax"}
    first, strict = flagged(results / "counts/fit"), flagged(results / "strict")
    assert clearest <= strict < first, (strict, first)
    assert 18 <= len(first) <= 24, first
    assert len(strict) <= 7, strict
    rules = pd.read_csv(results / "counts/fit/flags.csv")
    assert rules["ppv"].between(0.77, 0.85).all(), rules["ppv"]
    assert rules["sensitivity"].between(0.42, 0.58).all(), rules["sensitivity"]
    assert pd.read_csv(results / "strict/flags.csv")["sensitivity"].between(0.04, 0.15).all()


def check_own_method(results: Path) -> None:
    pairs = pd.read_csv(results / "paper/tables/auc_differences.csv").query(
        "model_a == 'borrow' and model_b == 'mid-p' and method == 'jackknife'"
    )
    assert (pairs.query("truth == 'cluster'")["lower"] > 0).sum() == 2, pairs
    assert (pairs.query("truth == 'isolated'")["upper"] < 0).sum() == 2, pairs
    risks = pd.read_csv(results / "paper/tables/risk_accuracy.csv").query(
        "model == 'borrow' and truth == 'isolated' and group == 'hot_spots'"
    )
    assert risks["coverage"].max() < 0.5, risks


if __name__ == "__main__":
    for name, check in {"own-counts": check_own_counts, "own-method": check_own_method}.items():
        follow(Path(sys.argv[1], "tutorials", f"{name}.md"), Path(name))
        check(Path(name, "results"))
