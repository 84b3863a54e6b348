"""Containers, workbooks and the rows around a table's body."""

import bz2
import gzip
import io
import json
import lzma
import struct
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simstudy import InputError
from simstudy.data import table as tables
from simstudy.data.table import TableOptions, read_table

CLEAN = "area,observed,expected\n0701,14,12.31\n0702,0,3.5\n0703,1203,1180\n"
CONTENT = (["0701", "0702", "0703"], [14, 0, 1203], [12.31, 3.5, 1180])
FRAME = pd.DataFrame(dict(zip(["area", "observed", "expected"], CONTENT, strict=True)))


def content(table):
    return table.labels("area"), list(table.counts("observed")), list(table.amounts("expected"))


@pytest.fixture
def load(tmp_path):
    def load(raw, name="table", **options):
        (tmp_path / name).write_bytes(raw.encode() if isinstance(raw, str) else raw)
        return read_table(tmp_path / name, **options)

    return load


def zipped(files):
    with zipfile.ZipFile(raw := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return raw.getvalue()


def written(write, **options):
    write(raw := io.BytesIO(), **options)
    return raw.getvalue()


PACKERS = [gzip.compress, bz2.compress, lzma.compress, lambda raw: zipped({"t.csv": raw})]


@pytest.mark.parametrize("pack", PACKERS)
def test_compressed_text_is_read_within_the_limit(load, pack, monkeypatch):
    packed = pack(CLEAN.encode("utf-16"))
    assert content(load(packed)) == CONTENT
    with pytest.raises(InputError, match=r"cannot be unpacked|zip archive"):
        load(packed[:-30])
    monkeypatch.setattr(tables, "MAX_BYTES", 1000)
    with pytest.raises(InputError, match="unpacks to over the limit of 1,000 bytes"):
        load(pack(CLEAN.encode() + b"\n" * 1000))


def test_an_archive_gives_its_only_table_or_the_one_named(load):
    files = {"read me.txt": "About", "a/men.csv": CLEAN, "__MACOSX/a/._men.csv": "\0"}
    assert content(load(zipped(files))) == CONTENT
    both = zipped(files | {"women.csv": "area,observed\n1,2\n"})
    with pytest.raises(InputError, match=r"a/men.csv, women.csv. Name it with --sheet"):
        load(both)
    assert content(load(both, sheet="a/men.csv")) == CONTENT


def test_parquet_and_stata_read_as_they_show(load):
    narrow = FRAME.astype({"expected": "float32"})
    assert content(load(narrow.set_index("area").to_parquet())) == CONTENT
    for version in 114, 118:
        assert content(load(written(narrow.to_stata, version=version))) == CONTENT
    with pytest.raises(InputError, match="cannot be read as a Parquet file"):
        load(narrow.to_parquet()[:-9])


def test_stata_keeps_labels_codes_and_years(load):
    frame = pd.DataFrame({"area": [71, 72], "period": pd.to_datetime(["2003", "2004"])})
    labels = {"area": {71: "Upper", 72: "Lower"}}
    table = load(written(frame.to_stata, value_labels=labels, convert_dates={"period": "ty"}))
    assert table.labels("area") == ["Upper", "Lower"]
    assert table.labels("area_code") == ["71", "72"]
    assert table.labels("period") == ["2003", "2004"]


def test_a_zero_in_a_sas_transport_file_is_zero(load):
    def card(kind, numbers="0" * 30):
        return f"HEADER RECORD*******{kind:8}HEADER RECORD!!!!!!!{numbers}  ".encode()

    def variable(kind, number, name):
        fields = struct.pack(">4h8s", kind, 0, 8, number, name.ljust(8)) + b" " * 48
        return (fields + bytes(8) + b" " * 8 + struct.pack(">2hi", 0, 0, 8 * number - 8)).ljust(140)

    date = b"01JAN20:00:00:00"
    raw = [
        card("LIBRARY"),
        b"SAS     SAS     SASLIB  9.4".ljust(64) + date + date.ljust(80),
        card("MEMBER", "000000000000000001600000000140") + card("DSCRPTR"),
        b"SAS     T       SASDATA 9.4".ljust(64) + date + date.ljust(80),
        card("NAMESTR", "0000000002" + "0" * 20),
        (variable(2, 1, b"AREA") + variable(1, 2, b"OBSERVED")).ljust(320),
        card("OBS"),
        ("Doña   ".encode() + b"\x41\xe0" + bytes(6) + b"Elm     " + bytes(8)).ljust(80),
    ]
    table = load(b"".join(raw))
    assert table.labels("area") == ["Doña", "Elm"]
    assert list(table.counts("observed")) == [14, 0]


def test_counts_among_the_attributes_of_a_map(load, tmp_path):
    import pyogrio
    import shapely

    squares = [shapely.box(k, 0, k + 1, 1) for k in range(3)]
    features = [
        {"type": "Feature", "properties": row, "geometry": square.__geo_interface__}
        for row, square in zip(FRAME.to_dict("records"), squares, strict=True)
    ]
    assert content(load(json.dumps({"features": features}), "m.geojson")) == CONTENT
    columns = [np.array(CONTENT[0], object), np.array(CONTENT[1]), np.array(CONTENT[2])]
    for name in "m.shp", "m.gpkg":
        options = {"geometry_type": "Polygon", "crs": "EPSG:4326"}
        pyogrio.raw.write(tmp_path / name, shapely.to_wkb(squares), columns, list(FRAME), **options)
    parts = {file.name: file.read_bytes() for file in tmp_path.glob("m.[sd]*")}
    assert content(load(zipped(parts))) == CONTENT
    for name in "m.shp", "m.dbf", "m.gpkg":
        assert content(read_table(tmp_path / name)) == CONTENT


@pytest.mark.parametrize(
    ("raw", "kind"),
    [
        (b"%PDF-1.7\n1 0 obj", "a PDF"),
        (b"$FL2@(#) IBM SPSS\0", "an SPSS file"),
        (gzip.compress(b"X\n\0\0\0\3\0\4", mtime=0), "an R data file"),
        (b"\xd0\xcf\x11\xe0\0", "old or encrypted Excel"),
        (b"\x07\x01\0\0\0\xfe\x80", "is not text"),
    ],
)
def test_other_files_are_named_for_what_they_are(load, raw, kind):
    with pytest.raises(InputError, match=kind):
        load(raw)


def workbook(rows, merged=(), edits=()):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cells in merged:
        book.active.merge_cells(cells)
    archive = zipfile.ZipFile(io.BytesIO(written(book.save)))
    parts = {
        name: archive.read(name).replace(b"<v></v>", b"<v/>").replace(b"<v />", b"<v/>")
        for name in archive.namelist()
    }
    for old, new in edits:
        parts = {name: part.replace(old, new) for name, part in parts.items()}
    return zipped(parts)


FORMULAS = [["area", "observed", "expected"], ["a", "=1+2", 4], ["b", "=2+2", 5]]
ZEROS = (b"<v/>", b"<v>0</v>")


@pytest.mark.parametrize("edits", [[], [ZEROS]])
def test_formulas_that_were_never_calculated_are_refused_where_used(load, edits):
    table = load(workbook(FORMULAS, edits=edits))
    assert list(table.amounts("expected")) == [4, 5]
    with pytest.raises(
        InputError, match=r"'observed' has a formula .* never calculated, in B2, B3"
    ):
        table.counts("observed")


@pytest.mark.parametrize(
    ("edits", "value"), [([(b"<v/>", b"<v>3</v>")], 3), ([ZEROS, (b'fullCalcOnLoad="1"', b"")], 0)]
)
def test_calculated_formulas_give_their_values(load, edits, value):
    assert list(load(workbook(FORMULAS, edits=edits)).counts("observed")) == [value, value]


def test_a_merged_label_holds_for_each_row_but_a_merged_count_does_not(load):
    rows = [["area", "period", "observed"], ["a", 1, 5], [None, 2, 6], ["b", 1, 7], [None, 2, 8]]
    table = load(workbook(rows, ["A2:A3", "A4:A5", "C4:C5"]))
    assert table.labels("area") == ["a", "a", "b", "b"]
    with pytest.raises(InputError, match="merged over several rows, in C4:C5"):
        table.counts("observed")


def test_a_decimal_comma_leaves_the_numbers_of_a_sheet_alone(load):
    raw = workbook([["area", "expected"], ["a", 1.234], ["b", "2.500"]])
    assert list(load(raw, options=TableOptions(decimal=",")).amounts("expected")) == [1.234, 2500]


@pytest.mark.parametrize(
    "footer",
    [
        '"---"\n"Dataset: Made up"\nCaveats:\n"1. See"\n"http://example.org/a#b."\n"AM"\n',
        "Fonte: Secretaria, 2019\nNotas\n",
        "Quelle: Landesamt, Tabelle 3, 2019\n",
        "资料来源\uff1a统计局\n",
        "Provisional,,\n(1) Residents only,,\n",
        "Total,1217,1195.81\n© Office,,\n",
        "\nChiffres provisoires, sous réserve, non arrondis, ni corrigés\n",
    ],
)
def test_notes_of_any_shape_are_skipped(load, caplog, footer):
    assert content(load(CLEAN + footer)) == CONTENT
    assert "skipped as titles, totals or notes: line" in caplog.text


def test_an_export_with_a_column_of_notes(load):
    rows = ['"Notes"\t"Code"\tDeaths\tPopulation', '\t"0701"\t14\t900', '\t"0702"\tSuppressed\t800']
    rows += ['"Total"\t\t20\t1700', '"---"', '"Show Totals: True"', "Caveats:", '"2020."']
    table = load("\r\n".join(rows), columns={"area": "Code", "observed": "Deaths"})
    assert table.labels("area") == ["0701", "0702"]


@pytest.mark.parametrize("last", ["Isle of Elm and Oak,,", "St. Mary,,", "KY: Elm (1),,4"])
def test_a_last_row_with_gaps_is_no_note(load, last):
    assert len(load(f"area,observed,expected\nAsh,1,2\nYew,3,4\n{last}\n")) == 3


@pytest.mark.parametrize("last", ["0704", "0704,3", "Old Elm,3"])
def test_a_file_that_was_cut_short_is_refused(load, last):
    with pytest.raises(InputError, match="do not match the 3 columns"):
        load(CLEAN + last)


@pytest.mark.parametrize(
    "second", ["Code,Cases,Estimate!!Total", ",persons,", ",n,per 1000", ",-,-", ",-,km"]
)
def test_a_second_header_is_skipped(load, caplog, second):
    assert content(load(CLEAN.replace("\n", f"\n{second}\n", 1))) == CONTENT
    assert "line 2" in caplog.text


def test_a_slip_in_the_first_row_is_no_header(load):
    with pytest.raises(InputError, match="must be a number: line 2"):
        load("area,observed\nAsh,five\nElm,4\nYew,3\n").counts("observed")


@pytest.mark.parametrize("separator", " \t,;")
def test_row_names_without_a_header(load, separator):
    header, *rows = CLEAN.splitlines()
    text = "\n".join([header, *(f'"{k}",{row}' for k, row in enumerate(rows, 1))])
    assert content(load(text.replace(",", separator))) == CONTENT


def test_decimal_commas_between_commas_are_not_row_names(load):
    with pytest.raises(InputError, match="do not match the 3 columns"):
        load("area,observed,expected\n0701,14,12,31\n0702,0,3,5\n")


@settings(derandomize=True, deadline=None, max_examples=60)
@given(
    st.lists(
        st.tuples(st.text("ab :.*#1", min_size=1).filter(str.strip), st.sampled_from(["7", "<5"])),
        min_size=1,
    )
)
def test_no_row_with_a_count_is_taken_for_a_note(tmp_path_factory, rows):
    path = tmp_path_factory.getbasetemp() / "rows.csv"
    path.write_text("area,observed\n" + "".join(f"{area},{count}\n" for area, count in rows))
    assert read_table(path).text("observed") == [count for _, count in rows]
