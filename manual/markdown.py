"""Markdown that reads alike as a plain file, on a code host and in the site."""

import re
from collections.abc import Iterable, Sequence


def sentence(text: str) -> str:
    """On one line, with what Markdown would take for a tag or for emphasis escaped."""
    parts = re.split(r"(`[^`]*`)", " ".join(text.split()))
    parts[::2] = (re.sub(r"<(?=\w)", "&lt;", part).replace("*", r"\*") for part in parts[::2])
    return "".join(parts)


def code(names: Iterable[object], between: str = ", ") -> str:
    return between.join(f"`{name}`" for name in names)


def fenced(text: str, language: str = "text") -> str:
    return f"```{language}\n{text.strip()}\n```"


def table(heads: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    def line(cells: Sequence[str]) -> str:
        # Renderers disagree on a bar within code, so alternatives there become spans of their own.
        cells = [re.sub("`[^`]*`", lambda span: span[0].replace("|", "` or `"), c) for c in cells]
        return "| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |"

    return "\n".join([line(heads), "|---" * len(heads) + "|", *map(line, rows)])


def link(heading: str) -> str:
    """To a heading on the same page."""
    anchor = re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")
    return f"[{heading}](#{anchor})"
