"""Names come out as they were typed, or the file is refused. All tables are simulated."""

import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

import napari_wsbary as wb
from napari_wsbary.formats.plate_map import read_plate_map
from napari_wsbary.formats.text import decode

SYMBOLS = ["TGF-β", "−Dox", "≥5", "α-tubulin", "Δcdc42", "Ca²⁺", "10 µM", "½×"]
WESTERN = ["10 µM", "37 °C", "Größe", "témoin", "não", "solução", "±Dox", "5 µm²", "“wt”", "été"]
CYRILLIC = ["контроль", "препарат", "опыт", "ДМСО", "да"]
JAPANESE = ["対照", "薬剤", "コントロール", "処理"]
CHINESE = ["对照", "药物", "处理组", "细胞", "高", "低"]


def plate_maps(path, names, encoding):
    """Writes many small maps in turn, and gives each one's groups by well."""
    rng = random.Random(0)
    for _ in range(100):
        groups = {f"A{column:02}": rng.choice(names) for column in range(1, rng.randint(2, 7))}
        delimiter = rng.choice(",;\t")
        rows = [("well", "group"), *groups.items()]
        path.write_bytes("".join(delimiter.join(row) + "\r\n" for row in rows).encode(encoding))
        yield groups


def groups_in(path):
    return {well: plates[0]["group"] for well, plates in read_plate_map(path).items()}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("names", [SYMBOLS, WESTERN, CYRILLIC, JAPANESE, CHINESE])
def test_names_in_unicode_are_read_as_typed(tmp_path, names, encoding):
    path = tmp_path / "map.csv"
    for groups in plate_maps(path, names, encoding):
        assert groups_in(path) == groups


def test_names_in_the_western_encoding_are_read_as_typed(tmp_path):
    path = tmp_path / "map.csv"
    for groups in plate_maps(path, WESTERN, "cp1252"):
        assert groups_in(path) == groups


@pytest.mark.parametrize(
    ("names", "encoding"),
    [(CYRILLIC, "cp1251"), (CYRILLIC, "koi8-r"), (JAPANESE, "cp932"), (CHINESE, "gbk")],
)
def test_another_legacy_encoding_is_refused_with_the_remedy(tmp_path, names, encoding):
    path = tmp_path / "map.csv"
    for _ in plate_maps(path, names, encoding):
        with pytest.raises(wb.InputError, match=r"map\.csv.*save it as CSV UTF-8"):
            read_plate_map(path)


def test_one_legacy_name_deep_in_a_long_table_is_found(tmp_path):
    rows = ["x,y,cell", *["1,2,a"] * 777, "3,4,опыт", *["1,2,a"] * 5000]
    (tmp_path / "a.csv").write_bytes("\n".join(rows).encode("cp1251"))
    with pytest.raises(wb.InputError, match="CSV UTF-8"):
        wb.to_measures(tmp_path / "a.csv")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@given(text=st.text(), repeats=st.sampled_from([1, 300]))
def test_any_unicode_text_is_decoded_to_itself(encoding, text, repeats):
    text = "well," + text * repeats
    assert decode(text.encode(encoding)) == text


def test_a_tracing_has_no_names_so_its_comments_may_be_in_any_encoding(tmp_path):
    text = "# 対照の細胞\n1 1 0 0 0 1 -1\n2 3 3 4 0 1 1\n"
    (tmp_path / "a.swc").write_bytes(text.encode("cp932"))
    (tracing,) = wb.to_measures(tmp_path / "a.swc")
    assert tracing.info.total_intensity == pytest.approx(5)


def test_a_squared_unit_is_no_word_of_another_script():
    header = "x [Å],y [Å],area [Å²]"
    assert decode(header.encode("cp1252")) == header
