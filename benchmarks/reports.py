"""The time to write a study's report, beside another checkout's, and the page of a large map.

The large map has as many areas as Spain has municipalities, with made-up polygons and counts.
Give --spain a folder with its counts.csv and edges.csv to time those too, without shapes.
"""

import json
import os
import shutil
import tempfile
import time
from pathlib import Path

import click
import numpy as np
import pandas as pd
import shapely
from playwright.sync_api import Page, sync_playwright

from benchmarks.measuring import print_heading, print_row, run_command

ROOT = Path(__file__).resolve().parents[1]
AREAS = 7_907
FOLDER = click.Path(exists=True, file_okay=False, resolve_path=True, path_type=Path)
PAINTED = "new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))"


def compare_reports(study: Path, checkouts: list[Path], repeats: int, scratch: Path) -> None:
    print_heading("Checkout", "Seconds", "CPU seconds", "Ratio of CPU seconds", "Page, MB")
    copies = [shutil.copytree(study, scratch / f"study-{k}") for k in range(len(checkouts))]
    runs = [
        [
            run_command(
                "report", copy, cwd=checkout, env=os.environ | {"PYTHONPATH": str(checkout)}
            )
            for checkout, copy in zip(checkouts, copies, strict=True)
        ]
        for _ in range(repeats)
    ]
    least = np.min([[usage[:2] for usage in run] for run in runs], axis=0)
    for checkout, copy, (wall, cpu) in zip(checkouts, copies, least, strict=True):
        print_row(checkout, f"{wall:.1f}", f"{cpu:.1f}", f"{cpu / least[-1, 1]:.2f}", size(copy))


def size(folder: Path) -> str:
    return f"{(folder / 'report.html').stat().st_size / 1e6:.1f}"


def write_polygons(folder: Path) -> list[object]:
    """Voronoi cells, with a few clusters of raised risk. Returns the arguments of their fit."""
    random = np.random.default_rng(1)
    points, frame = random.uniform([-9, 36], [3, 44], (AREAS, 2)), shapely.box(-9, 36, 3, 44)
    cells = shapely.voronoi_polygons(shapely.MultiPoint(points), extend_to=frame, ordered=True)
    features = [
        {"type": "Feature", "properties": {"id": f"a{k}", "name": f"Town {k}"}, "geometry": shape}
        for k, cell in enumerate(shapely.intersection(shapely.get_parts(cells), frame))
        for shape in [cell.__geo_interface__]
    ]
    collection = {"type": "FeatureCollection", "features": features}
    (folder / "map.geojson").write_text(json.dumps(collection))
    expected = random.lognormal(2, 1, AREAS)
    observed = random.poisson(expected * np.exp(0.3 * np.sin(points).prod(axis=1)))
    counts = {"area": [f"a{k}" for k in range(AREAS)], "observed": observed, "expected": expected}
    pd.DataFrame(counts).to_csv(folder / "counts.csv", index=False)
    return [folder / "counts.csv", "--map", folder / "map.geojson", "--id", "id"]


def response_seconds(page: Page, report: Path) -> list[float]:
    """Until the page is painted after opening it, and after each thing that a reader does."""
    explorer, seconds = page.locator("[data-kind=areas]").first, []
    for action in (
        lambda: page.goto(report.as_uri()),
        lambda: explorer.get_by_label("Find an area").fill("12"),
        lambda: explorer.locator("[type=range]").fill("50"),
        lambda: explorer.get_by_role("button", name="Observed", exact=True).click(),
    ):
        start = time.perf_counter()
        action()
        page.evaluate(PAINTED)
        seconds.append(time.perf_counter() - start)
    return seconds


@click.command(help=__doc__)
@click.option("--study", type=FOLDER, help="A finished study's folder, such as Kentucky's.")
@click.option("--beside", type=FOLDER, help="The other checkout.")
@click.option("--spain", type=FOLDER)
@click.option("--model", "models", multiple=True, default=["BYM"], show_default=True)
@click.option("--repeats", default=3, show_default=True, help="A report's time is their least.")
def main(
    study: Path | None, beside: Path | None, spain: Path | None, models: list[str], repeats: int
) -> None:
    with tempfile.TemporaryDirectory() as name, sync_playwright() as playwright:
        scratch = Path(name)
        if study:
            compare_reports(study, [ROOT, beside] if beside else [ROOT], repeats, scratch)
        maps = {"Made-up polygons": write_polygons(scratch)}
        if spain:
            maps["Spain, without shapes"] = [spain / "counts.csv", "--map", spain / "edges.csv"]
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        print_heading("Map", "Page, MB", "Open, s", "Search, s", "Cut-off, s", "Sort, s")
        for k, (label, inputs) in enumerate(maps.items()):
            out = scratch / f"fit-{k}"
            run_command("fit", *inputs, *(f"--model={model}" for model in models), "--out", out)
            seconds = response_seconds(browser.new_page(), out / "report.html")
            print_row(label, size(out), *(f"{one:.2f}" for one in seconds))


if __name__ == "__main__":
    main()
