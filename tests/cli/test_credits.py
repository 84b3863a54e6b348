"""Every preset names its authors."""

import re

import pytest

from simstudy.counts.models.entries import preset_kinds
from simstudy.histories.models import HISTORY_PRESETS

SUMMARIES = {name: kind.read(name).summary for name, kind in preset_kinds().items()}
SUMMARIES |= {name: preset().summary for name, preset in HISTORY_PRESETS.items()}
AUTHOR_AND_YEAR = re.compile(r"[A-Z][\w-]+( et al\.)? \(?(19|20)\d\d\b")


def test_every_preset_credits_an_author_and_a_year():
    assert [name for name, text in SUMMARIES.items() if not AUTHOR_AND_YEAR.search(text)] == []


@pytest.mark.parametrize(
    ("name", "authors"),
    [("BaySTDetect", "Li et al. 2012"), ("ST-mixture", "Abellan, Richardson and Best 2008")],
)
def test_a_detector_credits_those_who_proposed_it(name, authors):
    assert authors in SUMMARIES[name]
