"""Four tiny analyses, made by the command line, whose names try to be markup and formulas."""

import json

import pandas as pd
import yaml
from click.testing import CliRunner

from simstudy.cli import main

HOSTILE = '</script><img src=x onerror="window.ran=1">$\\frac{$'
IDS = ["01", "02", "$(x)&#=", *(f"{k:02}" for k in range(4, 17))]
NAMES = [HOSTILE, "=1+1", "Doña Ana & <b>Co</b> 50%", *(f"District {k}" for k in range(4, 17))]
"""Of a map of four rows of four. The first two areas have raised counts."""

COMMON = {"seed": 5, "replicates": 6, "map": {"file": "map.geojson", "id": "id"}}
STUDIES = {
    "study": {
        "baseline": {"expected": 12},
        "hot_spots": {"areas": IDS[:2]},
        "relative_risks": [1.5, 3],
        "scale_factors": [1, 0.3],
        "models": ["BYM", {"preset": "EB", "name": HOSTILE}],
    },
    "data": {
        "replicates": 40,
        "data": {"file": "counts.csv"},
        "hot_spots": {"count": 2, "redraw": True},
        "relative_risks": [2, 3],
        "models": ["EB", {"preset": "SMR", "name": HOSTILE}],
        "evaluation": {"targets": {"false_flags": [1]}},
    },
    "histories": {
        "replicates": 2,
        "binary_histories": {
            "periods": 6,
            "subjects_per_area": 3,
            "p_mover": [0.7, 1],
            "p_initial": 0.2,
            "transitions": {"0->1": {"intercept": -1}, "1->0": {"intercept": 0.5}},
        },
        "models": [
            "mover-stayer",
            {"preset": "mover-stayer", "name": HOSTILE, "coefficient_sd": 2},
        ],
        "sampler": {"min_ess": 50, "max_rhat": 1.2},
    },
}
SAMPLES = "study", "fit", "data", "histories"


def build(name, folder):
    """Returns the folder of results."""
    write_inputs(folder)
    if name == "fit":
        command = ["fit", folder / "counts.csv", "--map", folder / "map.geojson", "--id", "id"]
        command += ["--model", "BYM", "--model", "TLT", "--min-ess", 200, "--max-rhat", 1.05]
    else:
        study = {"name": name} | COMMON | STUDIES[name]
        (folder / "study.yaml").write_text(yaml.safe_dump(study, sort_keys=False), "utf-8")
        command = ["run", folder / "study.yaml", "--jobs", 1]
    arguments = list(map(str, [*command, "--out", folder / "out"]))
    result = CliRunner().invoke(main, arguments, catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return folder / "out"


def write_inputs(folder):
    def feature(k):
        x, y = k % 4, 50 + k // 4
        ring = [[x, y], [x + 1, y], [x + 1, y + 1], [x, y + 1], [x, y]]
        return {
            "type": "Feature",
            "properties": {"id": IDS[k], "name": NAMES[k]},
            "geometry": {"type": "Polygon", "coordinates": [ring]},
        }

    features = list(map(feature, range(len(IDS))))
    (folder / "map.geojson").write_text(
        json.dumps({"type": "FeatureCollection", "features": features})
    )
    rows = [
        (area, 2001 + t, {0: 60, 1: 32}.get(k, 15) + (3 * k + 5 * t) % 7, 20)
        for k, area in enumerate(IDS)
        for t in range(3)
    ]
    counts = pd.DataFrame(rows, columns=["area", "period", "observed", "expected"])
    counts.to_csv(folder / "counts.csv", index=False)


def shown(table):
    """The texts that a `.table` has on the page."""
    headings, *rows = table.locator("tr").evaluate_all(
        "(rows) => rows.map((row) => [...row.cells].map((cell) => cell.textContent))"
    )
    return pd.DataFrame(rows, columns=headings)


def saved(table, button):
    with table.page.expect_download() as download:
        table.locator(".downloads button", has_text=button).click()
    return download.value.path().read_text(encoding="utf-8-sig")
