"""Finding the areas that a user means by ids or by names."""

import difflib
import re
import unicodedata
from collections import defaultdict
from collections.abc import Sequence

from simstudy.core.errors import InputError, listing
from simstudy.data.ids import match_spellings

MOST_SUGGESTED = 5


class AreaError(InputError):
    """`position` is that of the first area at fault, among those that were given."""

    def __init__(self, message: str, position: int = 0) -> None:
        super().__init__(message)
        self.position = position


def find_areas(
    given: Sequence[str],
    ids: Sequence[str],
    names: Sequence[str] | None,
    source: object = None,
    where: str = "the map",
) -> list[str]:
    """The id of each given id or name. `names` go with `ids`, and a notice names the `source`.

    An id wins over a name. Failing both as written, case, accents and punctuation are forgiven.
    """
    found = match_spellings(given, ids, source)
    if absent := [area for area in given if area not in found]:
        named = dict(zip(ids, names, strict=True)) if names else {}
        exact, loose = defaultdict(list), defaultdict(list)
        for area, name in named.items():
            loose[_plain(name)].append(area)
            exact[name].append(area)
        for area in ids:
            if area not in loose[_plain(area)]:
                loose[_plain(area)].append(area)
        labels = {area: f"{name} ({area})" for area, name in named.items() if name != area}
        for area in absent:
            meant = loose.get(_plain(area), []) if _plain(area) else []
            # Two places that differ only by an accent are told apart by it.
            if len(meant := exact.get(area) or meant) > 1:
                options = listing(labels.get(one, one) for one in meant)
                raise AreaError(f"{area} could be {options}. Give its id.", given.index(area))
            if meant:
                found[area] = meant[0]
        if absent := [area for area in absent if area not in found]:
            near = [labels.get(one, one) for key in _near(absent[0], loose) for one in loose[key]]
            hint = f" For {absent[0]}, did you mean {' or '.join(near[:MOST_SUGGESTED])}?"
            raise AreaError(
                f"not on {where}: {listing(absent)}. The map's ids look like {listing(ids[:3])}."
                + hint * bool(near),
                given.index(absent[0]),
            )
    first: dict[str, int] = {}
    for position, area in enumerate(given):
        if (earlier := first.setdefault(found[area], position)) != position:
            raise AreaError(f"{given[earlier]} and {area} are the same area", position)
    return list(first)


def _plain(text: str) -> str:
    """Punctuation in a code such as 1-12 has a meaning, and stays."""
    letters = unicodedata.normalize("NFKD", text.casefold()).translate(_STROKES)
    bare = re.sub("[\u0300-\u036f]", "", letters).strip()
    return bare if re.search(r"\d", bare) else re.sub(r"[-\s.,'\u2019_]", "", bare)


_STROKES = str.maketrans("\u00f8\u0142\u0111\u0131", "oldi")
"""Letters that Unicode does not take apart."""


def _near(typed: str, known: dict[str, list[str]]) -> list[str]:
    """Names that are spelt nearly so, or of which one holds the other. A near number is no hint."""
    plain = _plain(typed)
    if len(plain) < 3 or not any(map(str.isalpha, plain)):
        return []
    words = [key for key in known if len(key) >= 3 and any(map(str.isalpha, key))]
    close = difflib.get_close_matches(plain, words, MOST_SUGGESTED, cutoff=0.75)
    return list(dict.fromkeys([*(key for key in words if plain in key or key in plain), *close]))
