"""The factors of a study's design, its cells, and picking those by FACTOR=LEVEL."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal

from pydantic import Field

from simstudy.core.errors import InputError, listing, suggestion
from simstudy.core.registry import Registry
from simstudy.core.spec import Positive

MAP, TRUTH, SCENARIO, PRIOR = "map", "truth", "scenario", "prior"
RELATIVE_RISK, DEPARTURE_SIZE, SCALE_FACTOR = "relative_risk", "departure_size", "scale_factor"


@dataclass(frozen=True)
class Factor:
    """Something that a study of counts varies. Its name in `FACTORS` heads its column."""

    key: str
    """Where a study file gives the levels."""
    level: Any = None
    """The type that validates each item of that list. None if the levels name its entries."""
    default: tuple[object, ...] = ()
    is_text: bool = False
    bears_on: Literal["risks", "data", "fitting"] = "risks"
    """The risks of the truths that use it, the data of every truth, or only the fitting."""
    moves_areas: bool = True
    """Whether its levels may differ in their maps, or in the areas to be found."""
    order: int = 50
    label: str = ""
    """For sentences and headings, if not the name with spaces."""
    short_label: str | None = None
    """For panels' titles, if not the label."""
    if_missing: str = "is required, since a truth uses it"
    if_unused: str = "goes with a truth that uses it"
    """Why levels are refused when no truth uses them. Empty allows them."""
    about: str = ""
    """A sentence on its key for the reference, if that is no field of the study's spec."""


FACTORS: Registry[Factor] = Registry(
    "factor",
    {
        MAP: Factor("maps", is_text=True, bears_on="data", order=10, short_label=""),
        TRUTH: Factor("truths", is_text=True, bears_on="data", order=20, short_label=""),
        RELATIVE_RISK: Factor(
            "relative_risks",
            Positive,
            moves_areas=False,
            order=30,
            short_label="risk",
            if_missing="is required, unless all hot spots have their own 'risks'",
            if_unused="",
            about="The true risks of the hot spots that have no `risks` of their own.",
        ),
        DEPARTURE_SIZE: Factor(
            "departure_sizes",
            Annotated[float, Field(gt=0, le=2)],
            moves_areas=False,
            order=40,
            short_label="size",
            if_missing="is required, since a truth has a 'departure'",
            if_unused="goes with a truth that has a 'departure'",
            about="The sds over time of a `departure`'s logarithm, above 0 and at most 2.",
        ),
        SCALE_FACTOR: Factor(
            "scale_factors",
            Positive,
            default=(1.0,),
            bears_on="data",
            moves_areas=False,
            order=60,
            short_label="scale",
            about="Multipliers of the expected counts, which with `data` must include 1.",
        ),
        SCENARIO: Factor(
            "scenarios", is_text=True, bears_on="data", moves_areas=False, order=70, short_label=""
        ),
        # Last, so that the cells of one data set adjoin.
        PRIOR: Factor(
            "prior_sensitivity",
            is_text=True,
            bears_on="fitting",
            moves_areas=False,
            order=80,
            short_label="",
        ),
    },
)


def factors_with(**declared: object) -> list[str]:
    """The names of the factors that declare all of this, in the order of a table's columns."""
    ordered = sorted(FACTORS, key=lambda name: FACTORS[name].order)
    return [name for name in ordered if declared.items() <= vars(FACTORS[name]).items()]


def _factor(name: str) -> Factor:
    """A study's own factors are not registered, and nor are those of histories."""
    return FACTORS.get(name) or Factor(name)


def moves_areas(name: str) -> bool:
    return _factor(name).moves_areas


def factor_label(name: str, short: bool = False) -> str:
    factor = _factor(name)
    if short and factor.short_label is not None:
        return factor.short_label
    return factor.label or name.replace("_", " ")


class Cell(Mapping[str, Any]):
    """One combination of a study's factors: an immutable mapping of factor to level."""

    def __init__(self, levels: Mapping[str, Any] | None = None, /, **named: Any) -> None:
        self._levels = {**(levels or {}), **named}

    def __getitem__(self, factor: str) -> Any:
        return self._levels[factor]

    def __iter__(self) -> Iterator[str]:
        return iter(self._levels)

    def __len__(self) -> int:
        return len(self._levels)

    def __hash__(self) -> int:
        return hash(frozenset(self._levels.items()))

    def __repr__(self) -> str:
        return f"Cell({self._levels})"

    def without(self, *factors: str) -> "Cell":
        return Cell({name: level for name, level in self.items() if name not in factors})

    def only(self, *factors: str) -> "Cell":
        return Cell({name: level for name, level in self.items() if name in factors})

    @property
    def of_data(self) -> "Cell":
        """The levels that a generator may depend on."""
        return self.without(*(name for name in self if _factor(name).bears_on == "fitting"))


MAX_LEVELS = 40


def matching_cells(cells: Sequence[Cell], chosen: Mapping[str, str]) -> list[Cell]:
    """The cells that have all the chosen levels: at least one."""
    kept = list(cells)
    for factor, typed in chosen.items():
        if factor not in cells[0]:
            raise InputError(f"The study has no factor '{factor}'. {suggestion(factor, cells[0])}")
        levels = _levels(kept, factor)
        beside = "" if levels == _levels(cells, factor) else " with the other levels chosen"
        kept = [cell for cell in kept if is_level(typed, cell[factor])]
        if not kept:
            raise InputError(
                f"The study has no {factor} '{typed}'{beside}. "
                f"Choose from: {listing(levels, MAX_LEVELS)}."
            )
    return kept


def only_cell(cells: Sequence[Cell]) -> Cell:
    """Raise `InputError`, listing what is left to choose, if there are several."""
    if len(cells) == 1:
        return cells[0]
    levels = {factor: _levels(cells, factor) for factor in cells[0]}
    choices = {factor: left for factor, left in levels.items() if len(left) > 1}
    lines = [f"  {factor}: {listing(left, MAX_LEVELS)}" for factor, left in choices.items()]
    example = " ".join(f"--cell {factor}={left[0]}" for factor, left in choices.items())
    heading = f"The study has several cells. Choose a level of each factor, as in {example}"
    raise InputError("\n".join([heading, *lines]))


def is_level(text: str, level: object) -> bool:
    """Numbers match however they are written, to the digits that the tables keep."""
    if not isinstance(level, float | int):
        return text == str(level)
    try:
        return _label(float(text)) == _label(level)
    except ValueError:
        return False


def describe_cell(cell: Cell, factors: bool = True) -> str:
    if not factors:
        return " ".join(map(_label, cell.values()))
    return ", ".join(f"{factor}={_label(level)}" for factor, level in cell.items())


def _levels(cells: Sequence[Cell], factor: str) -> list[str]:
    return list(dict.fromkeys(_label(cell[factor]) for cell in cells))


def _label(level: object) -> str:
    return f"{level:.10g}" if isinstance(level, float | int) else str(level)
