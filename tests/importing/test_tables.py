import csv
import io

import pytest
from hypothesis import given
from hypothesis import strategies as st
from openpyxl import Workbook

from elscope.importing.run import check
from elscope.importing.source import Options
from elscope.io.spreadsheets import read_sheets

from samples import ELPV, put

CLEAN = "file,label,module\nZürich 1.png,crack,A\nb.png,good,A\nc.png,grün,B\nd.png,crack|grün,C\n"
LABELS = {
    "Zürich 1.png": (1, ["crack"]),
    "b.png": (0, []),
    "c.png": (1, ["grün"]),
    "d.png": (1, ["crack", "grün"]),
}


@pytest.fixture
def table(tmp_path):
    for number, name in enumerate(LABELS):
        put(tmp_path / name, number)

    def write(text, encoding="utf-8"):
        (tmp_path / "labels.csv").write_bytes(text.encode(encoding))
        return tmp_path / "labels.csv"

    return write


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        *((CLEAN, encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "mac_roman")),
        (CLEAN.replace(",", ";").replace("\n", "\r\n"), "cp1252"),
        (CLEAN.replace(",", "\t").replace("\n", "\r"), "utf-8"),
        ("sep=;\n" + CLEAN.replace(",", " ; "), "utf-8"),
        (CLEAN.upper(), "utf-8"),
        (CLEAN.replace("ü", "u\u0308"), "utf-8"),
        ("EL survey, hall 3\n\n,,\n" + CLEAN.replace("\nb", "\n\n,,\nb") + "\n\n", "utf-8"),
        (CLEAN.replace("\nb", "\nC:\\photos\\b").replace("\nc.png", "\n./c").replace("d.png", "d.JPG"), "utf-8"),
        (CLEAN.replace("crack|grün,C", "crack,C\nd.png,grün,C"), "utf-8"),
        ("name,Crack,Grün,Module ID\nZürich 1.png,x,,A\nb.png,,,A\nc.png,,x,B\nd.png,x,x,C", "utf-8"),
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(imported, table, text, encoding):
    found = imported(table(text, encoding))
    assert (found.report.format, found.report.errors, found.labels) == ("table", 0, LABELS)
    assert found.rows["module"].tolist() == ["A", "A", "B", "C"]


def test_a_workbook_reads_like_its_csv(imported, table, tmp_path):
    book = Workbook()
    book.active.append(["Read me"])
    sheet = book.create_sheet("Labels")
    for row in [["Survey"], [], *csv.reader(io.StringIO(CLEAN))]:
        sheet.append([None, *row])
    book.save(tmp_path / "labels.xlsx")
    assert imported(tmp_path).labels == LABELS


@pytest.mark.parametrize(
    "text", ["file;p\nb.png;0,25\nc.png;1,0", "b.png  0.25  mono\nc.png  1.0   poly", "file,label\nb,25%\nc,TRUE"]
)
def test_probabilities_stay_soft_labels(imported, table, text):
    assert imported(table(text)).labels == {"b.png": (0.25, []), "c.png": (1, [])}


def test_among_numbered_classes_1_is_a_class(imported, table):
    assert imported(table("file,class\nb,0\nc,1\nd,2")).labels == {
        "b.png": (0, []),
        "c.png": (1, ["1"]),
        "d.png": (1, ["2"]),
    }


@pytest.mark.parametrize(
    ("text", "encoding", "message"),
    [
        ("file,label\nb.png,good\nx.png,good", "utf-8", "row 3: no image 'x.png'"),
        ("file,label\nb.png,good\n\nb.png,crack", "utf-8", "row 4: b.png has another label in"),
        ("file,label\nb.png,0,5", "utf-8", "row 2: the row has more fields"),
        ("file,label\nb.png,0.5\nc.png,1.5", "utf-8", "row 3: the label '1.5' is neither"),
        ("file,label\nb.png,0.5\nc.png,1\nd.png,#DIV/0!", "utf-8", "row 4: the label '#div/0!' is no number"),
        ("file,crack\nb.png,1\nc.png,0\nd.png,maybe", "utf-8", "row 4: crack is 'maybe'"),
        ("file,label\nb.png,good\n,crack", "utf-8", "row 3: the row has values, but no file name"),
        ("file,first,second\nb.png,good,crack", "utf-8", "row 1: the label could be 'first' or 'second'"),
        ("file,label\nb.png,good\nc.png,隐裂", "gb18030", "row 3: the text's encoding is unclear"),
        ('file,label\nb.png,"good\nc.png,crack\nd.png,crack', "utf-8", "row 2: a quotation mark is left open"),
    ],
)
def test_what_is_ambiguous_is_named_with_file_and_row(table, text, encoding, message):
    report = check(table(text, encoding), Options())
    assert report.errors == 1
    assert f"labels.csv, {message}" in report.problems[0]


def test_an_encoding_can_be_given(imported, table):
    assert imported(table("file,label\nc.png,隐裂", "gb18030"), encoding="gb18030").labels == {"c.png": (1, ["隐裂"])}


def test_namesakes_need_their_folder_and_no_path_leaves_the_upload(tmp_path):
    for number, name in enumerate(["outside.png", "set/a/x.png", "set/b/x.png"]):
        put(tmp_path / name, number)
    rows = f"file,label\nb\\x.png,good\nx.png,bad\n../outside.png,bad\n{tmp_path}/outside.png,bad"
    report = check(put(tmp_path / "set/labels.csv", rows), Options())
    assert (report.images, report.errors) == (1, 3)
    assert "give its folder too" in report.problems[0]


@given(
    st.lists(
        st.tuples(*[st.text('ab ,;"é', min_size=1, max_size=5).map(str.strip).filter(bool)] * 2), min_size=1, max_size=5
    ),
    st.sampled_from(",;\t|"),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_any_written_table_is_read_back(tmp_path_factory, values, separator, encoding):
    rows, path = [[f"{n}.png", *pair] for n, pair in enumerate(values)], tmp_path_factory.mktemp("csv") / "t.csv"
    with path.open("w", encoding=encoding, newline="") as file:
        csv.writer(file, delimiter=separator).writerows(rows)
    (read,) = read_sheets(path, is_known=lambda cell: cell.endswith(".png"))
    assert [row.cells for row in read] == rows


@pytest.mark.slow
def test_elpv_defect_types_come_in_as_they_are(imported, shared_data):
    found = imported(shared_data / "elpv-defect-types.csv", images=ELPV)
    assert (found.report.images, found.report.classes) == (1573, {"crack": 356, "inactive": 92})
    assert (found.report.modules, found.report.problems) == (34, [])
    assert set(found.rows["wafer"]) == {"mono", "poly"}
    assert "CC BY-NC-SA" in found.dataset.description.licence
