"""The main study, and parts of it."""

import tempfile
from pathlib import Path

import yaml

from simstudy.counts.models.entries import read_entry
from simstudy.counts.study.loading import load_study
from simstudy.counts.study.study import Study

STUDY = Path(__file__).parents[1] / "studies/kentucky.yaml"
SETTINGS = (1.5, 1), (2, 0.5), (3, 1), (3, 0.1)
"""The relative risks and scale factors at which speed is compared."""


def write_variant(folder: Path | str, **changes: object) -> Path:
    """The study's file with some of its sections replaced."""
    study = yaml.safe_load(STUDY.read_text(encoding="utf-8"))
    for section in "map", "baseline":
        study[section]["file"] = str(STUDY.parent / study[section]["file"])
    path = Path(folder, "study.yaml")
    path.write_text(yaml.safe_dump(study | changes), encoding="utf-8")
    return path


def write_cell(
    folder: Path | str, model: str, risk: float, scale: float, **changes: object
) -> Path:
    """In the rising scenario. A joint model also sees an outcome ten times as common."""
    study = yaml.safe_load(STUDY.read_text(encoding="utf-8"))
    rising = study["scenarios"]["rising"]
    if read_entry(model).capabilities.outcomes:
        spots = study["hot_spots"] | {"shared": 1}
        changes |= {"other_outcomes": {"common": 10}, "hot_spots": spots}
    factors = {"relative_risks": [risk], "scale_factors": [scale], "scenarios": {"rising": rising}}
    return write_variant(folder, models=[model], **factors, **changes)


def one_cell(model: str, risk: float, scale: float) -> Study:
    with tempfile.TemporaryDirectory() as folder:
        return load_study(write_cell(folder, model, risk, scale))
