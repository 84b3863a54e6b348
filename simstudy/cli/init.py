"""`simstudy init`."""

import os
import shutil
from pathlib import Path
from typing import Any, NamedTuple

import click

from simstudy.cli.common import FOLDER, show
from simstudy.cli.fit import FILE, reading_options
from simstudy.core.errors import InputError, listing, suggestion
from simstudy.core.platforms import quoted

_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel carries the studies and the manual inside the package; a checkout has them beside it.
_BUNDLE = _PACKAGE if (_PACKAGE / "studies").is_dir() else _PACKAGE.parent
STUDIES = _BUNDLE / "studies"
EXAMPLES = {path.stem: path for path in sorted(STUDIES.glob("*.yaml"))}


class _Fit(NamedTuple):
    """How to fit the `counts.csv` that comes with an example."""

    kind: str
    map: str
    id: str
    models: str
    options: str = ""


FITS = {
    "nc-sids": _Fit("real", "counties.geojson", "fips", "BYM LN2", "--covariate nonwhite_share"),
    "silva": _Fit("simulated", "areas.geojson", "area", "M1 M2 M3 M4"),
    "hospital": _Fit(
        "simulated",
        "areas.geojson",
        "area",
        "spatial.yaml distance.yaml travel-time.yaml second-provider.yaml zone.yaml "
        "practitioners.yaml",
    ),
}


@click.command("init", epilog=f"Examples: {', '.join(EXAMPLES)}.")
@click.argument("example", required=False)
@click.argument("folder", metavar="[DIR]", type=FOLDER, required=False)
@click.option("--out", metavar="DIR", type=FOLDER, help="The same as DIR.")
@click.option("--from", "counts", metavar="COUNTS", type=FILE, help="Your table of counts.")
@click.option("--map", "file", metavar="FILE", help="Their shapes or neighbours.")
@reading_options
@click.pass_context
def command(
    ctx: click.Context,
    /,
    example: str | None,
    folder: Path | None,
    out: Path | None,
    counts: Path | None,
    **options: Any,
) -> None:
    """Write a study to run and edit: a bundled one, or one of your own counts.

    EXAMPLE defaults to quickstart and DIR to the current folder. No file is overwritten.
    `simstudy init docs` writes the manual, with its tutorials, into DIR/docs.

    With --from and --map there is no EXAMPLE. The counts are read and checked as by `simstudy fit`,
    and the study is named after them.

    Their files are not copied: the study names them by relative paths. Its relative risks are 1.25,
    1.5 and 2, or higher ones if the median area expects too few cases for the highest to lift its
    count by two standard deviations.

    \b
    quickstart      two models on a small lattice
    nc-sids         real counts from North Carolina, and a study that flags them
    kentucky        the study of Charland (2007)
    engines         two models, each by MCMC and by INLA
    shapes          isolated, circular and linear hot spots
    hot-spots       BYM-spike and a Laplace CAR beside BYM and mid-p
    trends          the detectors of unusual trends
    silva           simulated binomial counts, and M1 to M4 under two priors
    hospital        simulated patients, and models with covariates
    richardson, riebler, lee     designs after published studies
    mover-stayer, multi-state    studies of subjects' histories
    """
    if counts and example:
        if folder:
            raise click.UsageError("With --from there is no EXAMPLE: give only DIR.")
        folder = FOLDER.convert(example, None, ctx)
    if folder and out:
        raise click.UsageError("Give DIR or --out, not both.")
    folder = folder or out or Path()
    if counts:
        if not options["file"]:
            raise click.UsageError("--from needs --map, the areas' shapes or neighbours.")
        _write_own(counts, folder, options)
    elif given := [one.opts[0] for one in ctx.command.params if options.get(str(one.name))]:
        raise click.UsageError(f"Give your counts with --from to use {listing(given)}.")
    elif example == "docs":
        _write_manual(folder)
    else:
        _write_example(example or "quickstart", folder)


def _write_own(counts: Path, folder: Path, options: dict[str, Any]) -> None:
    from simstudy.core.files import write_whole
    from simstudy.counts.study.starter import starter_study, study_name

    target = folder / f"{study_name(counts)}.yaml"
    content = starter_study(counts, folder, **options).encode()
    if not os.path.lexists(target):
        write_whole(target, content)
    elif not target.is_file() or target.read_bytes() != content:
        raise InputError(
            f"Nothing was written, because it would overwrite {target}. Run that study as it is, "
            "or name another folder with --out DIR."
        )
    show(str(target))
    _show_next(target)


def _show_next(study: Path) -> None:
    path = f"./{study}" if str(study).startswith("-") else str(study)
    show(f"\nNext: simstudy run {quoted(path)}")


def _write_manual(folder: Path) -> None:
    pages = sorted(path for path in (_BUNDLE / "docs").rglob("*") if path.is_file())
    _copy({folder / path.relative_to(_BUNDLE): path for path in pages}, "docs")
    show(f"The manual is in {folder / 'docs'}. Start with a tutorial:")
    for page in pages:
        if page.parent.name == "tutorials":
            show(str(folder / page.relative_to(_BUNDLE)))


def _write_example(example: str, folder: Path) -> None:
    if example not in EXAMPLES:
        raise InputError(f"There is no example '{example}'. {suggestion(example, EXAMPLES)}")
    copies = {folder / path.relative_to(STUDIES): path for path in _files(EXAMPLES[example])}
    _copy(copies, example)
    for target in copies:
        show(str(target))
    _show_next(folder / EXAMPLES[example].name)
    if example in FITS:
        show(f"Then, for the {FITS[example].kind} counts: {_fit_command(example, folder)}")


def _copy(copies: dict[Path, Path], example: str) -> None:
    """Each target from its source, or none if one would be overwritten."""
    from simstudy.core.files import replacing

    clashes = [
        target
        for target, source in copies.items()
        if target.exists() and (target.is_dir() or target.read_bytes() != source.read_bytes())
    ]
    if clashes:
        raise InputError(
            f"Nothing was written, because it would overwrite {listing(clashes)}. "
            f"Name another folder: simstudy init {example} DIR"
        )
    for target, source in copies.items():
        if not target.exists():
            with replacing(target) as scratch:
                shutil.copyfile(source, scratch)


def _fit_command(example: str, folder: Path) -> str:
    fit, data = FITS[example], folder / "data" / example
    words = [str(data / "counts.csv"), "--map", str(data / fit.map), "--id", fit.id]
    for model in fit.models.split():
        words += ["--model", str(data / model) if model.endswith(".yaml") else model]
    words += [*fit.options.split(), "--out", f"results/{example}-fit"]
    return f"simstudy fit {' '.join(map(quoted, words))}"


def _files(study_file: Path) -> list[Path]:
    """The study, its inputs and the files beside them, which say where the data come from."""
    import yaml

    # Any value that names a file is an input. Loading the study to ask would take a second.
    with study_file.open(encoding="utf-8") as text:
        values = [token.value for token in yaml.scan(text) if isinstance(token, yaml.ScalarToken)]
    inputs = {STUDIES / value for value in values if (STUDIES / value).is_file()}
    folders = {path.parent for path in inputs} - {STUDIES}
    beside = {path for folder in folders for path in folder.iterdir() if path.is_file()}
    return [study_file, *sorted((inputs | beside) - {study_file})]
