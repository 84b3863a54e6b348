"""Smallest ESS per CPU second of a whole Kentucky study, beside PyMC + nutpie.

Ours is the summed `min_ess` and the CPU time of `simstudy run --no-report --jobs 1` at many
replicates, less those at few. So all counts but start-up and compilation. nutpie is non-centred,
with four chains of 400 tuning and 2,000 kept draws each. It fits the study's first replicates, and
neither its compilation nor its diagnostics are timed. Our variants share its runs, since
standardising only rescales the expected counts, and it keeps the whole processor's instructions.
"""

import os
import tempfile
from pathlib import Path
from typing import NamedTuple

import click
import numpy as np
import pandas as pd

from benchmarks.kentucky import SETTINGS, one_cell, write_cell
from benchmarks.measuring import print_heading, print_row, run_command
from simstudy.counts.study.study import Study

MODELS = (
    "BYM",
    "LN1",
    "LN2",
    "TRW",
    "KHB",
    "TLT",
    "TLT-pinned",
    "BC",
    "AR1-CAR",
    "BYM-spike",
    "shared-component",
)
LENGTHS = {"tune": 400, "draws": 2000}
AVX2_ALONE = {
    "NUMBA_CPU_NAME": "x86-64-v3",
    "NUMBA_CPU_FEATURES": "",
    "NPY_DISABLE_CPU_FEATURES": "X86_V4 AVX512_ICL AVX512_SPR",
}


class Variant(NamedTuple):
    standardise: str
    environment: dict[str, str]


VARIANTS = {
    "plain": Variant("none", {}),
    "internal": Variant("internal", {}),
    "avx2": Variant("none", AVX2_ALONE),
}


def our_run(cell: tuple[str, float, float], variant: Variant, replicates: int) -> np.ndarray:
    """The summed smallest ESS and the CPU seconds of the whole command."""
    with tempfile.TemporaryDirectory() as folder:
        study, out = write_cell(folder, *cell, standardise=variant.standardise), Path(folder, "out")
        options = "--no-report", "--jobs", 1, "--replicates", replicates, "--out", out
        usage = run_command("run", study, *options, env=os.environ | variant.environment)
        return np.array([pd.read_csv(out / "tables/fits.csv")["min_ess"].sum(), usage.cpu_seconds])


def their_rate(study: Study, peers: dict, replicates: int) -> float:
    """`peers` keeps each compiled model for the next setting."""
    from benchmarks.peer import Nutpie

    [(name, method)], [cell], runs = study.methods.items(), study.cells, []
    if method.entry.capabilities.likelihood == "binomial":  # Its trials are compiled in.
        peers.pop(name, None)
    for replicate in range(1, replicates + 1):
        counts = study.generator.generate(cell, replicate, method.uses_periods).counts
        if name not in peers:
            peers[name] = Nutpie(method.entry, counts)
        runs.append(peers[name].fit(counts, replicate, **LENGTHS))
    ess, seconds = np.sum(runs, axis=0)
    return ess / seconds


@click.command(help=__doc__, context_settings={"show_default": True})
@click.argument("models", nargs=-1)
@click.option(
    "--setting",
    "settings",
    type=(float, float),
    multiple=True,
    default=SETTINGS,
    help="A relative risk and a scale factor.",
)
@click.option(
    "--variant",
    "variants",
    type=click.Choice(VARIANTS),
    multiple=True,
    default=["plain"],
    help="As it is, with `standardise: internal`, or with AVX2 alone.",
)
@click.option("--replicates", type=(int, int), default=(64, 1088), help="The few and the many.")
@click.option("--peer-replicates", default=2, type=click.IntRange(1), help="In each setting.")
def main(
    models: tuple[str, ...],
    settings: tuple[tuple[float, float], ...],
    variants: tuple[str, ...],
    replicates: tuple[int, int],
    peer_replicates: int,
) -> None:
    if not 0 < replicates[0] < replicates[1]:
        raise click.BadParameter("give the smaller number first", param_hint="--replicates")
    models, peers = models or MODELS, {}
    for name in variants:
        our_run((models[0], *settings[0]), VARIANTS[name], 4)  # Compiles what it needs.
    columns = "model", "risk", "scale", "variant", "ms a fit", "simstudy", "nutpie", "ratio"
    print_heading(*columns)
    for cell in ((model, *setting) for model in models for setting in settings):
        # The two take turns, so that a machine's changing load falls on both.
        theirs = their_rate(one_cell(*cell), peers, peer_replicates)
        for name in variants:
            few, many = (our_run(cell, VARIANTS[name], count) for count in replicates)
            ess, seconds = many - few
            a_fit, ours = 1000 * seconds / (replicates[1] - replicates[0]), ess / seconds
            rates = f"{ours:,.0f}", f"{theirs:,.0f}", f"{ours / theirs:.0f}"
            print_row(*cell, name, f"{a_fit:.1f}", *rates)


if __name__ == "__main__":
    main()
