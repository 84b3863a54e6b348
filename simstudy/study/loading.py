"""From a study file to a study of whichever kind of data it is about."""

from pathlib import Path

from simstudy.core.errors import InputError
from simstudy.study.base import BaseStudy, kind_of_study
from simstudy.study.document import read_document


def load_any_study(path: Path | str, replicates: int | None = None) -> BaseStudy:
    """Read and check a study and its inputs, with `replicates` in place of the file's if given."""
    document = read_document(Path(path))
    kind = kind_of_study(document)
    spec = document.validate(kind.study_spec())
    if replicates is not None:
        if replicates < 1:
            raise InputError(f"the number of replicates must be at least 1, not {replicates}")
        spec = spec.model_copy(update={"replicates": replicates, "precision": None})
    if spec.precision and not kind.error_bound:
        raise document.error(f"should be a number in a study of {kind.noun}", "replicates")
    return kind.build_study(document, spec)
