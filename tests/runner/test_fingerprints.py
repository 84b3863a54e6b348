"""Fingerprints name stored fits and seed them, so they are part of the stored format.

The values here were taken from the first release. If one changes, users' folders are orphaned.
"""

import json
from pathlib import Path

import pytest

from simstudy.core.seeding import fingerprint
from simstudy.runner.plan import plan_series
from simstudy.study.loading import load_any_study

ROOT = Path(__file__).parents[2]
PINNED = json.loads((Path(__file__).parent / "stored" / "fingerprints.json").read_bytes())


def fingerprints(path):
    """For each model, one digest of all its keys and first seeds."""
    by_model = {}
    for series in plan_series(load_any_study(path)):
        by_model.setdefault(series.model, []).append([series.key, series.seed(1)])
    return {model: fingerprint(own)[:12] for model, own in by_model.items()}


@pytest.mark.parametrize("study", PINNED)
def test_every_key_and_seed_is_that_of_the_first_release(study):
    found = fingerprints(ROOT / study)  # An example may have gained models since.
    assert {model: found.get(model) for model in PINNED[study]} == PINNED[study]
