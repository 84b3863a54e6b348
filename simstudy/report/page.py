"""A `Report` as one HTML file that needs nothing else, with its figures as files beside it."""

import base64
import hashlib
import io
import re
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, get_args

import jinja2
from PIL import Image

from simstudy import __version__
from simstudy.core.errors import notice
from simstudy.core.files import write_whole
from simstudy.core.machine import available_cores
from simstudy.report import live
from simstudy.report.blocks import Block, Figure, References, Report, Role, Table, Text
from simstudy.report.figure_files import remove_figures, write_figures
from simstudy.report.selection import Selection
from simstudy.report.tables import table_view

PAGE = "report.html"
FIGURES = "figures"
MOST_COLOURS_OF_A_FLAT_FIGURE = 30_000
BYTES_WORTH_PACKING = 300_000
SIGNATURE = b'<meta name="generator" content="simstudy'
_CHECKSUM = re.compile(rb'<meta name="checksum" content="([0-9a-f]*)">')


def write_report(report: Report, folder: Path) -> Path:
    blocks = [block for section in report.sections for block in section.blocks]
    return _save(_html(report, blocks, _write_pictures(blocks, folder / FIGURES)), folder)


def _write_pictures(blocks: Sequence[Block], folder: Path) -> dict[Block, dict[str, str]]:
    """Write every figure's files. Returns the first `file` of a block, and any `png` to embed."""
    files = [(block, figure) for block in blocks for figure in live.as_files(block)]
    first: dict[Block, Path] = {}
    pngs = write_figures([figure for _, figure in files], folder)
    for (block, _), png in zip(files, pngs, strict=False):
        first.setdefault(block, png)
    pictured = list(filter(live.is_pictured, first))
    with ThreadPoolExecutor(available_cores()) as pool:
        packed = pool.map(_embedded, [first[block] for block in pictured])
        embedded = dict(zip(pictured, packed, strict=True))
    return {
        block: {"file": png.stem, "png": embedded.get(block, "")} for block, png in first.items()
    }


def _html(report: Report, blocks: Sequence[Block], pictures: dict[Block, dict[str, str]]) -> str:
    models = [model for block in blocks for model in live.models_of(block)]
    selection = Selection(report, models)
    drawn = live.LiveBlocks(report, selection)

    def view(block: Block) -> dict[str, Any]:
        shared = {"block": block, "when": selection.attributes(block), **pictures.get(block, {})}
        match block:
            case Text():
                return shared | {"kind": "text"}
            case Table():
                return shared | {"kind": "table"} | table_view(block, selection)
            case References():
                return shared | {"kind": "references"}
            case Figure():
                return shared | {"kind": "figure"}
        return shared | drawn.view(block)

    ordered = sorted(report.sections, key=lambda section: get_args(Role).index(section.role))
    sections = [(section, list(map(view, section.blocks))) for section in ordered if section.blocks]
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "assets"),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.globals["chart_library"] = drawn.library
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment.get_template("report.html").render(
        report=report,
        version=__version__,
        sections=sections,
        selection=selection,
        data=selection.data() | drawn.data(),
    )


def _save(html: str, folder: Path) -> Path:
    page = folder / PAGE
    if page.is_file() and not _is_ours(content := page.read_bytes()):
        kept = page.with_stem(f"report-{_checksum(content)[:8]}")
        while kept.exists() and kept.read_bytes() != content:
            kept = kept.with_stem(f"{kept.stem}~")
        write_whole(kept, content)
        notice(f"{page} was changed, or not written by simstudy, and is kept as {kept.name}.")
    content = html.encode(errors="replace")
    tag = f'<meta name="checksum" content="{_checksum(content)}">'.encode()
    write_whole(page, content.replace(SIGNATURE, tag + SIGNATURE, 1))
    return page


def remove_report(folder: Path) -> None:
    """Remove a report that no longer describes the folder, but no file of the user's."""
    remove_figures(folder / FIGURES)
    if (page := folder / PAGE).is_file() and _is_ours(page.read_bytes()):
        page.unlink(missing_ok=True)


def _is_ours(page: bytes) -> bool:
    """And unchanged, where that can be told: the first release's pages have no checksum."""
    if tag := _CHECKSUM.search(page[:1000]):
        return tag[1].decode() == _checksum(page.replace(tag[0], b"", 1))
    return SIGNATURE in page[:1000]


def _checksum(page: bytes) -> str:
    return hashlib.sha256(page.replace(b"\r\n", b"\n")).hexdigest()


def _embedded(png: Path) -> str:
    """If large, in 256 colours, which look the same and keep the page small enough to mail."""
    if png.stat().st_size <= BYTES_WORTH_PACKING:
        return base64.b64encode(png.read_bytes()).decode()
    packed = io.BytesIO()
    with Image.open(png) as image:
        # The better method takes seconds over the many blends of a trace plot.
        is_flat = image.getcolors(MOST_COLOURS_OF_A_FLAT_FIGURE) is not None
        method = Image.Quantize.MAXCOVERAGE if is_flat else Image.Quantize.FASTOCTREE
        image.quantize(method=method).save(packed, "png")
    return base64.b64encode(packed.getvalue()).decode()
