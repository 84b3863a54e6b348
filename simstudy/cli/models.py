"""`simstudy models`."""

import click

from simstudy.cli.common import show


@click.command("models")
def command() -> None:
    """List the presets, with their equations, likelihoods and priors, and the other methods."""
    from simstudy.counts.models.entries import detectors_among, preset_kinds, term_models
    from simstudy.histories.models import HISTORY_PRESETS

    def describe(name: str, summary: str, lines: list[str], cutoff: float | None = None) -> None:
        flags = [] if cutoff is None else [f"a fit flags scores above {cutoff:g}"]
        show("\n    ".join([f"{name}: {summary}", *lines, *flags]) + "\n")

    entries = [kind.read(name) for name, kind in preset_kinds().items()]
    of_terms, detectors = term_models(entries), detectors_among(entries)
    models = [entry for entry in entries if entry in of_terms or entry.capabilities.outcomes]
    for model in models:
        describe(model.name, model.summary, model.describe())
    show("i is the area, t the period's index, centred, and B(t) a cubic B-spline basis in time.")
    show("\nDetectors of unusual trends, for counts over several periods:\n")
    for entry in detectors:
        describe(entry.name, entry.summary, entry.describe(), entry.capabilities.cutoff)
    show("Models of subjects' histories:\n")
    for name, preset in HISTORY_PRESETS.items():
        describe(name, preset().summary, preset().describe())
    show("Comparators, which need no sampler:\n")
    for entry in entries:
        if entry not in (*models, *detectors):
            describe(entry.name, entry.summary, entry.describe(), entry.capabilities.cutoff)
