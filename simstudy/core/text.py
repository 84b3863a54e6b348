"""Text for people: users' names made harmless, and lists, counts and sizes put in words."""

import re
from collections.abc import Iterable, Mapping

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def plain(text: str) -> str:
    """With control characters spelt out, so that no name can send commands to a terminal."""
    return _CONTROL.sub(lambda match: repr(match[0])[1:-1], text)


def distinct(names: Iterable[str], taken: Iterable[str] = ()) -> list[str]:
    """With a number after each name that is already in use, whatever its case."""
    used, found = {name.casefold() for name in taken}, []
    for name in names:
        candidate, number = name, 1
        while candidate.casefold() in used:
            number += 1
            candidate = f"{name}_{number}"
        used.add(candidate.casefold())
        found.append(candidate)
    return found


def duration(seconds: float) -> str:
    for unit, length in [("days", 86_400), ("h", 3600), ("min", 60)]:
        if seconds >= 2 * length:
            return f"{seconds / length:,.0f} {unit}"
    return f"{max(seconds, 1):.0f} s"


def disk_size(size: float) -> str:
    for unit, length in [("TB", 1e12), ("GB", 1e9), ("MB", 1e6)]:
        if size >= 2 * length:
            return f"{size / length:,.0f} {unit}"
    return f"{max(size / 1e3, 1):,.0f} kB"


def level_label(level: object) -> str:
    """A factor's level as a study file would write it."""
    return f"{level:.10g}" if isinstance(level, float) else str(level)


def shortened(text: str, most: int = 28) -> str:
    """For places in a figure where a long name would push the data out."""
    text = plain(text).replace("\n", " ")
    return text if len(text) <= most else text[: most - 1] + "…"


def joined(items: Iterable[object], most: int = 12) -> str:
    """As in "a, b and c"."""
    words = at_most([level_label(item) for item in items], most)
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def joined_names(names: Iterable[str], most: int = 12) -> str:
    """With semicolons if a name could be read as two, as in "Bath, Avon; Hove; and Rye"."""
    words = at_most(list(names), most)
    if len(words) > 1 and any(", " in word or " and " in word for word in words):
        return f"{'; '.join(words[:-1])}; and {words[-1]}"
    return joined(words, most)


def at_most(words: list[str], most: int) -> list[str]:
    """The last of them counts any that are left out."""
    if len(words) <= most:
        return words
    return [*words[: most - 1], f"{len(words) - most + 1:,} more"]


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def percent(share: float) -> str:
    """Never rounded to none or all."""
    if 0 < share < 0.01:
        return "under 1%"
    return "over 99%" if 0.99 < share < 1 else f"{share:.0%}"


_SPELLINGS = {"python": "Python", "numba": "Numba", "numpy": "NumPy", "scipy": "SciPy"}


def describe_versions(versions: Mapping[str, str]) -> str:
    """A phrase, as in "simstudy 1.0 (Python 3.12.1 and NumPy 2.1.0)"."""
    first, *rest = [f"{_SPELLINGS.get(name, name)} {number}" for name, number in versions.items()]
    return f"{first} ({joined(rest)})" if rest else first
