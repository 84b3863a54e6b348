"""The keys of a study file, from the specs that validate it."""

import ast
import inspect
import json
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from itertools import pairwise
from types import GenericAlias, NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic.fields import FieldInfo

from manual.markdown import code, link, sentence, table
from simstudy.core.cells import FACTORS
from simstudy.core.spec import Spec
from simstudy.core.user_code import FunctionSpec
from simstudy.counts.models.entries import METHODS, AnyEntry
from simstudy.counts.models.priors import Prior
from simstudy.counts.models.sensitivity import PriorSet
from simstudy.counts.models.terms import KINDS, Term
from simstudy.counts.simulate.truth import TRUTHS, TruthSpec
from simstudy.counts.study.factors import Varied
from simstudy.counts.study.schema import StudySpec
from simstudy.histories.models import HISTORY_PRESETS, HistoryModel
from simstudy.histories.study import HistoryStudySpec
from simstudy.study.spec import Precision

_CHAPTERS: dict[str, dict[type[Spec], str]] = {
    "Studies": {StudySpec: "A study of counts", HistoryStudySpec: "A study of histories"},
    "Truths": {spec: f"Truth: {name}" for name, spec in TRUTHS.items()},
    "Models of counts": {spec: f"Method: {name}" for name, spec in METHODS.items()},
    "Terms and priors": {Term: "Term", Prior: "Prior"},
    "Models of histories": {spec: f"Model: {name}" for name, spec in HISTORY_PRESETS.items()},
}
_WORDS: dict[object, str] = {
    str: "text",
    int: "whole number",
    float: "number",
    bool: "`true` or `false`",
    Any: "anything",
    TruthSpec: "one of the [truths](#truths)",
    PriorSet: "[sets of priors](../prior-sensitivity.md), or a list of their letters",
    AnyEntry: link("Models of counts"),
    HistoryModel: link("Models of histories"),
}
_NOTES = {
    "Truths": "A truth is of the kind whose name is among its keys, or else `planted`.",
    "Models of counts": "An entry is a [preset's](models.md) name, or a mapping. With `preset`, "
    "a model of terms needs no `name` or `terms`: it starts from that preset, which its own "
    "`terms` and `priors` [change](../models.md#priors).",
    "Terms and priors": "[Models](../models.md#terms) explains the fields. A term needs no "
    "`prior` if [its field](#fields) has a default.",
}
"""What is filled in before a spec sees the keys, and so cannot be read from it."""
_REPLICATES = "The data sets in each cell, or for counts the precision that each cell must reach."
_BOUNDS = {"gt": "above", "ge": "at least", "lt": "below", "le": "at most"}


@cache
def _docstrings(spec: type) -> dict[str, str]:
    """Of the fields that this very class declares. Python keeps them only in the source."""
    (definition,) = ast.parse(inspect.getsource(spec)).body
    assert isinstance(definition, ast.ClassDef)
    return {
        ast.unparse(field.target): ast.literal_eval(after.value)
        for field, after in pairwise(definition.body)
        if isinstance(field, ast.AnnAssign) and isinstance(after, ast.Expr)
    }


def _meaning(spec: type[Spec], name: str) -> str:
    found = [_docstrings(base).get(name) for base in spec.__mro__ if issubclass(base, Spec)]
    if not any(found):
        raise LookupError(f"{spec.__name__}.{name} needs a docstring")
    return sentence(next(filter(None, found)))


def _number(value: float) -> str:
    return f"{int(value):,}" if value == int(value) and abs(value) < 1e10 else f"{value:g}"


def _limits(metadata: Sequence[object]) -> str:
    rules = [rule for one in metadata for rule in getattr(one, "metadata", [one])]
    limits = [
        f"{words} {_number(getattr(rule, bound))}"
        for bound, words in _BOUNDS.items()
        for rule in rules
        if hasattr(rule, bound)
    ]
    limits += [f"at least {n:,} long" for r in rules if (n := getattr(r, "min_length", 0)) > 1]
    limits += [f"at most {n:,} long" for r in rules if (n := getattr(r, "max_length", 0))]
    return f" ({', '.join(limits)})" if limits else ""


def _written(value: Any) -> str:
    if isinstance(value, Spec):
        value = value.model_dump(exclude_defaults=True, by_alias=True)
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {_written(one)}" for key, one in value.items()) + "}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_written, value))}]"
    if isinstance(value, float):
        return f"{value:g}"
    return value if isinstance(value, str) else json.dumps(value)


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    value = field.get_default(call_default_factory=True)
    if isinstance(value, AnyEntry):
        return "see [Presets](models.md)"
    return "" if (text := _written(value)) in ("null", "", "[]", "{}") else f"`{text}`"


def _optional(kind: Any, default: object) -> FieldInfo:
    return FieldInfo.from_annotated_attribute(kind, default)


def _keys(spec: type[Spec]) -> Mapping[str, tuple[FieldInfo, str]]:
    fields = spec.model_fields
    found = {field.alias or name: (field, _meaning(spec, name)) for name, field in fields.items()}
    if "replicates" in fields:  # One key with two forms, which are read into two fields.
        count: Any = fields["replicates"].rebuild_annotation()
        found["replicates"] = FieldInfo.from_annotation(count | Precision), _REPLICATES
    for factor in FACTORS.values() if spec is StudySpec else ():
        if factor.level:
            field = _optional(GenericAlias(list, factor.level), factor.default)
            found[factor.key] = field, sentence(factor.about)
    return found


class _Sections:
    """Each spec has one, headed by the keys that first lead to it, and is linked to elsewhere."""

    def __init__(self) -> None:
        self.headings = {spec: name for one in _CHAPTERS.values() for spec, name in one.items()}
        self.unwritten: list[type[Spec]] = []

    def takes(self, kind: Any, path: str, metadata: Sequence[object] = ()) -> str:
        origin, parts = get_origin(kind), get_args(kind)
        if origin is Annotated:
            return self.takes(parts[0], path, [*parts[1:], *metadata])
        if words := _WORDS.get(kind):
            return words + _limits(metadata)
        if origin in (Union, UnionType):  # Sorted, since its order depends on earlier imports.
            choices = (part for part in parts if part not in (NoneType, Varied))
            return " or ".join(sorted(self.takes(part, path, metadata) for part in choices))
        if origin is Literal:
            return code(parts, " or ")
        if origin is dict:
            return f"mapping{_limits(metadata)} to {self.takes(parts[1], path)}"
        if origin in (list, tuple):
            shape = "pair" if len(parts) == 2 and parts[1] is not ... else "list"
            return f"{shape}{_limits(metadata)} of {self.takes(parts[0], path)}"
        if not kind.model_fields:
            return "no value"
        if kind not in self.headings:
            self.headings[kind] = f"`{path}`"
            self.unwritten.append(kind)
        return link(self.headings[kind])

    def write(self, spec: type[Spec], level: str = "###", path: str = "") -> Iterator[str]:
        rows = [
            (f"`{key}`", self.takes(one.annotation, path + key, one.metadata), _default(one), about)
            for key, (one, about) in _keys(spec).items()
        ]
        yield f"{level} {self.headings[spec]}"
        if spec not in (StudySpec, FunctionSpec):  # Their docstrings are about the code.
            yield sentence(spec.__doc__ or "")
        yield table(("key", "takes", "default", "meaning"), rows)
        within, self.unwritten = self.unwritten, []
        for inner in within:
            yield from self.write(inner, "####", self.headings[inner].strip("`") + ".")


def _fields() -> Iterator[str]:
    rows = []
    for name, kind in KINDS.items():
        options = {"prior": None} | kind.options
        taken = (key if one is None else f"{key}: {_written(one)}" for key, one in options.items())
        rows.append((f"`{name}`", sentence(kind.description), ", ".join(kind.over), code(taken)))
    yield "### Fields"
    yield table(("field", "what it is", "over", "its keys, with any defaults"), rows)


def keys() -> Iterator[str]:
    yield "# Keys"
    yield "Every key of a [study file](../study-file.md). One that is not required may be left out."
    sections = _Sections()
    for chapter, specs in _CHAPTERS.items():
        yield from (f"## {chapter}", _NOTES.get(chapter, ""))
        for spec in specs:
            yield from sections.write(spec)
            if spec is Term:
                yield from _fields()
