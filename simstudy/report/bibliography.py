"""The works that simstudy cites, as text and as BibTeX, and which of them a report has cited."""

import re
import unicodedata
from dataclasses import asdict, dataclass
from functools import cache, cached_property
from pathlib import Path

import yaml

from simstudy.core.text import joined

_KINDS = {
    "journal": "article",
    "booktitle": "incollection",
    "school": "phdthesis",
    "publisher": "book",
    "howpublished": "misc",
}
"""A work is of the BibTeX type of the first of these fields that it has."""
_TEX = str.maketrans({"&": r"\&", "é": r"{\'e}", "á": r"{\'a}", "ü": r"{\"u}", "ø": r"{\o}"})
_OTHERS = "others"


@dataclass(frozen=True)
class Work:
    authors: str
    """As in "Li, G.; Best, N.; others"."""
    year: int
    title: str
    journal: str = ""
    booktitle: str = ""
    school: str = ""
    publisher: str = ""
    howpublished: str = ""
    volume: int | None = None
    pages: str = ""
    doi: str = ""

    @property
    def _names(self) -> list[str]:
        return self.authors.split("; ")

    @cached_property
    def citation(self) -> re.Pattern[str]:
        """Matches "Fay and Feuer (1997)", "Geyer's (1992)" or "Li et al. 2012" up to the year."""
        surnames = [name.partition(",")[0] for name in self._names]
        forms = [joined(surnames), *[f"{surnames[0]} et al."] * (len(surnames) > 2)]
        names = "|".join(map(re.escape, forms))
        return re.compile(rf"\b(?:{names})(?:'s)? \(?(?:\d{{4}}, )*{self.year}\b")

    @property
    def key(self) -> str:
        first = unicodedata.normalize("NFKD", self._names[0].partition(",")[0].lower())
        return re.sub("[^a-z]", "", first) + str(self.year)

    @property
    def text(self) -> str:
        names = self._names
        authors = f"{', '.join(names[:-1])} et al." if names[-1] == _OTHERS else joined(names)
        source = (
            f"{self.journal} {self.volume or ''}".strip(),
            self.booktitle and f"In {self.booktitle}",
            self.school and f"PhD thesis, {self.school}",
            self.publisher,
            self.howpublished,
            self.pages.replace("-", "\N{EN DASH}"),
        )
        return (
            f"{authors} ({self.year}). {self.title.removesuffix('.')}. "
            f"{', '.join(filter(None, source))}.{self.doi and f' doi:{self.doi}'}"
        )

    @property
    def bibtex(self) -> str:
        # Braces keep an institution's name whole, and a title's capitals as they are.
        names = (f"{{{n}}}" if " " in n and "," not in n else n for n in self._names)
        fields = {"author": " and ".join(names)} | asdict(self)
        fields |= {"authors": "", "title": f"{{{self.title}}}"}
        fields["pages"] = self.pages.replace("-", "--")
        kind = next(kind for field, kind in _KINDS.items() if fields[field])
        lines = [f"  {field} = {{{value}}},\n" for field, value in fields.items() if value]
        return f"@{kind}{{{self.key},\n{''.join(lines)}}}".translate(_TEX)


@cache
def bibliography() -> tuple[Work, ...]:
    text = Path(__file__).with_suffix(".yaml").read_text(encoding="utf-8")
    return tuple(Work(**fields) for fields in yaml.safe_load(text))


class Citations:
    """Notes the works that a report's methods cite, while they are written."""

    def __init__(self) -> None:
        self._texts: list[str] = []

    def __call__(self, text: str) -> str:
        """Returns `text`, which must hold nothing of the user's: a name could pass for a work."""
        self._texts.append(text)
        return text

    @property
    def works(self) -> list[Work]:
        text = "\n".join(self._texts)
        of_those_years = (work for work in bibliography() if str(work.year) in text)
        return [work for work in of_those_years if work.citation.search(text)]
