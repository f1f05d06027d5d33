"""ZIP archives, the workbooks that are made of them, and Zstandard."""

import datetime
import gzip
import importlib
import io
import tracemalloc
import zipfile

import openpyxl
import pytest

from corpora import InputError, read_documents, read_queries
from corpora.formats import archives, compression, decoding, workbooks, xml_parser

zstd = importlib.import_module(compression._ZSTD)

TABLE = "id,name\n1,stool\n2,mug\n"
RECORDS = [{"id": "1", "name": "stool"}, {"id": "2", "name": "mug"}]
ROWS = [["id", "name"], [1, "stool"], [2, "mug"]]
SHEET = "xl/worksheets/sheet1.xml"


def zipped(files, method=zipfile.ZIP_DEFLATED):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", method) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def workbook(adjust=None, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    if adjust:
        adjust(book.worksheets[0])
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def altered(part, old, new):
    with zipfile.ZipFile(io.BytesIO(workbook(Stock=ROWS))) as archive:
        files = {name: archive.read(name).decode() for name in archive.namelist()}
    assert old in files[part]
    return zipped(files | {part: files[part].replace(old, new, 1)})


PACKED = {
    "zstd": lambda: zstd.compress(TABLE.encode()),
    "zstd frames": lambda: zstd.compress(TABLE[:9].encode()) + zstd.compress(TABLE[9:].encode()),
    "zip": lambda: zipped({"x/a.csv": TABLE, "__MACOSX/._a.csv": "\0", "README.txt": "Hello"}),
    "zip of parts": lambda: zipped({"b.json": '{"id":"2","name":"mug"}', "a.csv": TABLE[:16]}),
    "gzip in zip": lambda: zipped({"a.csv.gz": gzip.compress(TABLE.encode())}),
    "workbook": lambda: workbook(Stock=ROWS),
    "workbook in zip": lambda: zipped({"a.xlsx": workbook(Stock=ROWS)}),
    "workbook in gzip": lambda: gzip.compress(workbook(Stock=ROWS)),
    "workbook with trimmings": lambda: workbook(
        Notes=[["Exported in May"], ["by hand"]],
        Stock=[["Stock"], [], *ROWS, [], ["Total", 2]],
    ),
    "workbook with a margin": lambda: workbook(Stock=[[], *([None, *row] for row in ROWS)]),
    "workbook that misstates its size": lambda: altered(SHEET, "A1:B3", "A1:A1"),
}


@pytest.mark.parametrize("form", PACKED)
def test_a_packed_table_reads_the_same_from_a_file_and_a_pipe(save, monkeypatch, form):
    content = PACKED[form]()
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(content)))
    assert list(read_documents(save("export", content))) == list(read_documents("-")) == RECORDS


def test_an_archive_of_text_files_is_like_a_folder(save):
    path = save("a.zip", zipped({"b.txt": "tin\nmug", "a.md": "stool"}))
    assert [document["id"] for document in read_documents(path)] == ["a.md", "b.txt"]
    assert list(read_queries(path)) == [("stool", 1), ("tin", 1), ("mug", 1)]


def test_one_file_of_an_archive_can_be_chosen(save, caplog):
    files = {"Queries.csv": "Top queries,Impressions\nmug,9\n", "Devices.csv": "Device,n,m\nPC,9,1"}
    path = save("a.zip", zipped(files))
    with pytest.raises(InputError, match=r"^a\.zip/Devices\.csv: no column"):
        list(read_queries(path))
    assert "--table chooses one" in caplog.text
    assert list(read_queries(path, table="queries")) == [("mug", 9)]


def test_other_sheets_are_named_and_can_be_chosen(save, caplog):
    path = save("a.xlsx", workbook(Stock=ROWS, Top=[["query", "count"], ["mug", 1200]]))
    assert list(read_documents(path)) == RECORDS
    assert "read the sheet 'Stock', and not 'Top'" in caplog.text
    assert list(read_queries(path, table="top")) == [("mug", 1200)]
    with pytest.raises(InputError, match="one of 'Stock', 'Top'"):
        list(read_documents(path, table="Sales"))


def test_cells_read_as_the_sheet_shows_them(save, caplog):
    def pad(sheet):
        sheet["A2"].number_format = "000"

    header = ["id", "upc", "price", "added", "sold", "note", "sum"]
    row = [7, 761345750011.0, 0.1 + 0.2, datetime.date(2024, 1, 31), True, 'a, "b"\nc', "=1+1"]
    documents = read_documents(save("a.xlsx", workbook(pad, Stock=[header, row])))
    shown = ["007", "761345750011", "0.3", "2024-01-31", "TRUE", 'a, "b"\nc', ""]
    assert list(documents) == [dict(zip(header, shown, strict=True))]
    assert documents.location == "a.xlsx, row 2"
    assert "formulas with no saved result, which are read as empty: 1" in caplog.text


def overlapping():
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr("a.csv", TABLE * 100)
        archive.filelist *= 5
    return buffer.getvalue()


REFUSED = {
    "cut short": lambda: zstd.compress(TABLE.encode())[:-4],
    "damaged or cut short": lambda: zipped({"a.csv": TABLE}, 0).replace(b"stool", b"stoop"),
    "an archive inside an archive": lambda: zipped({"b.zip": zipped({"a.csv": TABLE})}),
    "another method than Deflate": lambda: zipped({"a.csv": TABLE}, zipfile.ZIP_BZIP2),
    "its files overlap": overlapping,
    "holds no files": lambda: zipped({}),
    "not an .xlsx workbook": lambda: zipped({"[Content_Types].xml": "", "word/document.xml": ""}),
    "the workbook is damaged": lambda: altered(SHEET, "</row>", ""),
    "never expanded": lambda: altered(SHEET, "<work", '<!DOCTYPE a [<!ENTITY x "xx">]><work'),
    "nested more than 100": lambda: altered("xl/styles.xml", "<fonts", "<a>" * 101 + "<fonts"),
    "200 times its size": lambda: altered("xl/styles.xml", "<fonts", " " * 2**23 + "<fonts"),
    "more than 9 rows": lambda: altered(SHEET, '<row r="3"', '<row r="999999999999"'),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_what_is_broken_or_unsafe_is_refused_by_its_cause(save, monkeypatch, cause):
    monkeypatch.setattr(workbooks, "MAX_ROWS", 9)
    with pytest.raises(InputError, match=f"^export.*{cause}"):
        list(read_documents(save("export", REFUSED[cause]())))


@pytest.mark.parametrize("pack", [zstd.compress, lambda data: zipped({"a.txt": data})])
def test_a_bomb_stops_at_the_limit_on_a_record(save, monkeypatch, pack):
    path = save("a", pack(b"x" * 2**24))
    monkeypatch.setattr(decoding, "MAX_RECORD_SIZE", 2**19)
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="a record is larger"):
            list(read_documents(path, format="text"))
        assert tracemalloc.get_traced_memory()[1] < 2**23
    finally:
        tracemalloc.stop()


def test_a_huge_row_of_a_workbook_is_refused(save, monkeypatch):
    monkeypatch.setattr(compression, "CHUNK_SIZE", 512)
    monkeypatch.setattr(xml_parser, "MAX_RECORD_SIZE", 20_000)
    with pytest.raises(InputError, match="a record is larger"):
        list(read_documents(save("a.xlsx", workbook(Stock=[*ROWS, [3, "x" * 30_000]]))))


def test_the_copy_of_a_packed_archive_is_bounded(save, monkeypatch):
    monkeypatch.setattr(archives, "MAX_UNPACKED_COPY", 100)
    with pytest.raises(InputError, match="unpacks to more than"):
        list(read_documents(save("a.gz", gzip.compress(workbook(Stock=ROWS)))))
