"""Changes to covariates, as in `travel*=0.8`, and the panel that they give."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from simstudy.core.errors import InputError, suggestion
from simstudy.counts.data.panel import Panel
from simstudy.data.records import column_key

OPERATIONS: dict[str, Callable[[np.ndarray, float], np.ndarray]] = {
    "=": np.full_like,
    "+=": np.add,
    "-=": np.subtract,
    "*=": np.multiply,
    "<=": np.minimum,
    ">=": np.maximum,
}
_WRITTEN = re.compile(r"([^=]*?)([-+*<>]?=)(.*)", re.DOTALL)


class Change(NamedTuple):
    column: str
    operation: str
    value: str

    @classmethod
    def read(cls, written: str) -> Self:
        found = _WRITTEN.match(written)
        parts = [part.strip() for part in found.groups()] if found else []
        if not parts or not all(parts):
            raise InputError(
                f"'{written}' is not a change to a covariate. Write a column, one of "
                f"{' '.join(OPERATIONS)} and a value, as in 'travel*=0.8'."
            )
        return cls(*parts)

    def __str__(self) -> str:
        return " ".join(self)

    def of(self, values: np.ndarray) -> np.ndarray:
        if values.dtype.kind not in "fiu":
            if self.operation != "=":
                raise InputError(f"In '{self}', a categorical column can only be set, with =.")
            return np.full(values.shape, self.value)
        try:
            number = float(self.value)
        except ValueError:
            number = math.nan
        with np.errstate(all="ignore"):
            changed = OPERATIONS[self.operation](values.astype(float), number)
        if not np.isfinite(changed).all():
            raise InputError(f"'{self}' must give finite numbers.")
        return changed


def changed_panel(panel: Panel, changes: Sequence[Change]) -> Panel:
    """The changes apply in turn, to every area and period."""
    covariates = dict(panel.covariates)
    for change in changes:
        names = [name for name in covariates if column_key(name) == column_key(change.column)]
        if not names:
            hint = suggestion(change.column, covariates) if covariates else ""
            raise InputError(
                f"No model reads '{change.column}', so it cannot be changed. Add it with "
                f"--covariate, --factor or --smooth. {hint}".strip()
            )
        covariates |= {name: change.of(covariates[name]) for name in names}
    return replace(panel, covariates=covariates)
