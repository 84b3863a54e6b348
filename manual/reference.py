"""The pages that are made from the code. A test fails while the committed ones differ."""

import inspect
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from textwrap import dedent

import click
from click.testing import CliRunner

import simstudy
from manual.keys import keys
from manual.markdown import code, fenced, link, sentence, table
from simstudy import cli
from simstudy.core.kinds import KINDS
from simstudy.counts.fit.meanings import TABLES as COUNT_FIT_TABLES
from simstudy.counts.solving.question import SOLUTION_TABLE
from simstudy.histories.fit.meanings import TABLES as HISTORY_FIT_TABLES
from simstudy.report.bibliography import bibliography
from simstudy.runner.measuring import COMMON_MEANINGS, ResultTable

DOCS = Path(__file__).parents[1] / "docs"
_NOTICE = "<!-- Made from the code by `python -m manual`. Do not edit. -->"


def _option(option: click.Option) -> tuple[str, str]:
    choices = "|".join(getattr(option.type, "choices", ()))
    notes = [option.help or "", "Required." * option.required]
    if (least := getattr(option.type, "min", None)) is not None:
        words = "Above" if getattr(option.type, "min_open", False) else "At least"
        most = getattr(option.type, "max", None)
        notes.append(f"{words} {least}{'' if most is None else f', at most {most}'}.")
    usage = f"{' / '.join(option.opts + option.secondary_opts)} {option.metavar or choices}"
    return f"`{usage.strip()}`", sentence(" ".join(notes))


def _options(command: click.Command) -> list[tuple[str, str]]:
    return [_option(one) for one in command.params if isinstance(one, click.Option)]


def commands() -> Iterator[str]:
    listed = {name: one for name, one in sorted(cli.main.commands.items()) if not one.hidden}
    yield "# Commands and options"
    yield "[Commands](../commands.md) has what they share, such as the exit statuses."
    yield ", ".join(map(link, listed))
    for name, command in listed.items():
        arguments = [
            one.metavar or f"[{str(one.name).upper()}]"
            for one in command.params
            if isinstance(one, click.Argument)
        ]
        rows = _options(command)
        yield f"## {name}"
        yield fenced(" ".join(["simstudy", name, *arguments, "[OPTIONS]" * bool(rows)]), "sh")
        for text in inspect.cleandoc(command.help or "").split("\n\n"):
            yield fenced(text[1:]) if text.startswith("\b") else sentence(text)
        if name in ("init", "read"):
            shared = [row for row in rows if row in _options(listed["fit"])]
            rows = [row for row in rows if row not in shared]
            flags = code(usage.strip("`").split()[0] for usage, _ in shared)
            yield f"These options are as for {link('fit')}: {flags}."
        if rows:
            yield table(("option", "meaning"), rows)


def _columns(meanings: Mapping[str, str]) -> str:
    rows = ((code(key.split(", ")), sentence(meaning)) for key, meaning in meanings.items())
    return table(("column", "meaning"), rows)


def _result_tables(tables: Iterable[ResultTable]) -> Iterator[str]:
    by_name = {one.name: one for one in tables if one.csv}
    for name, one in sorted(by_name.items()):
        first = "the study's factors, " if one.by_cell else ""
        if one.factors:
            first = f"{code(one.factors)} (if the study varies them), "
        yield f"### {name}.csv"
        yield sentence(one.about)
        yield f"Columns: {first}{code(one.columns)}."
        if one.meanings:
            yield _columns(one.meanings)


def tables() -> Iterator[str]:
    yield "# Tables and columns"
    yield "## Columns that studies' tables share"
    yield "These hold wherever a table gives no meaning of its own. A blank value is undefined."
    yield _columns(COMMON_MEANINGS)
    for name, kind in KINDS.items():
        yield f"## Studies of {name}"
        yield from _result_tables(one for each in kind.measures().values() for one in each.tables)
    yield "## Solving"
    yield from _result_tables([SOLUTION_TABLE])
    for name, fit_tables in ("counts", COUNT_FIT_TABLES), ("histories", HISTORY_FIT_TABLES):
        yield f"## Fits of {name}"
        for file, fit_table in fit_tables.items():
            yield from (f"### {file}.csv", sentence(fit_table.about), _columns(fit_table.meanings))


def _signature(function: Callable[..., object]) -> str:
    """Only what is required: the docstring gives the rest, and the types."""
    parameters = inspect.signature(function).parameters.values()
    required = [one for one in parameters if one.default is one.empty]
    arguments = [one.name + "=..." * (one.kind is one.KEYWORD_ONLY) for one in required]
    arguments += ["..."] * (len(required) < len(parameters))
    return f"simstudy.{function.__name__}({', '.join(arguments)})"


def _numpy_docstring(text: str) -> Iterator[str]:
    summary, *sections = re.split(r"\n(\w+)\n-+\n", text)
    yield from map(sentence, summary.strip().split("\n\n"))
    for title, body in zip(sections[::2], sections[1::2], strict=True):
        if title == "Examples":
            yield fenced(body.replace(">>> ", ""), "python")
            continue
        entries = [entry.partition("\n") for entry in re.split(r"\n(?=\S)", body.strip())]
        if title in ("Parameters", "Attributes"):
            split = ((head.partition(" : "), about) for head, _, about in entries)
            rows = ((f"`{head[0]}`", head[2], sentence(about)) for head, about in split)
            yield table((title.lower()[:-1], "type", "meaning"), rows)
        else:
            for head, _, about in entries:
                yield f"**{title}** {head}. {dedent(about)}".strip()


def python() -> Iterator[str]:
    yield "# Python functions"
    yield "[Python API](../python.md) has an example, and how errors and warnings reach you."
    for name in simstudy.__all__:
        if callable(member := getattr(simstudy, name)):
            yield f"## {name}"
            if inspect.isfunction(member):
                yield fenced(_signature(member), "python")
            yield from _numpy_docstring(inspect.cleandoc(member.__doc__))


def models() -> Iterator[str]:
    printed = CliRunner().invoke(cli.main.commands["models"], catch_exceptions=False).stdout
    yield "# Presets"
    yield "As `simstudy models` lists them. [Models](../models.md) explains terms and priors."
    yield "## Models of counts"
    for block in printed.strip().split("\n\n"):
        head, _, lines = block.partition("\n")
        if lines:
            name, _, summary = head.partition(": ")
            yield from (f"### {name}", sentence(summary), fenced(dedent(lines)))
        else:
            yield f"## {head[:-1]}" if head.endswith(":") else sentence(head)


def references() -> Iterator[str]:
    yield "# References"
    yield "Every work that the manual, the reports or the source cite by author and year."
    yield "\n".join(f"- {sentence(work.text)}" for work in bibliography())


def pages() -> dict[str, str]:
    """Each page's text, by its path under docs/."""
    made = {f"reference/{page.__name__}.md": page for page in (commands, keys, tables, python)}
    made |= {"reference/models.md": models, "references.md": references}
    texts = {name: "\n\n".join(filter(None, page())) for name, page in made.items()}
    return {name: f"{text}\n\n{_NOTICE}\n" for name, text in texts.items()}
