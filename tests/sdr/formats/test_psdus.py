import pytest
from hypothesis import given
from hypothesis import strategies as st

from dsp.errors import InputError
from sdr.formats.psdus import read_psdus

EXPECTED = [bytes([0xDE, 0xAD, 0x00, 0x10]), bytes([0x04, 0xFF])]


@pytest.mark.parametrize(
    "text",
    [
        "dead0010\n04ff",
        "DEAD0010\r\n04FF\r\n",
        "\n# first\n  dead0010  # a remark\n\n// second\n04ff\n\n",
        "de ad 00 10\n04:ff",
        "dead 0010\n04-ff",
        "0xDEAD0010\n0x04, 0xff,",
        "de\tad\t00\t10\n04;ff",
        '"dead0010";;\n;;\n"04ff";;',
        "Frames for the test of 3 May\n\nPSDU (hex)\ndead0010\n04ff",
        "sep=;\npsdu_hex\ndead0010\n04ff",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_lists_as_people_write_them(tmp_path, text, encoding):
    (tmp_path / "list.txt").write_bytes(text.encode(encoding))
    assert read_psdus(tmp_path / "list.txt").psdus == EXPECTED


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0102\n01g2", "line 2: 'g'"),
        ("0102\nsome words", "line 2: 's'"),
        ("ffOO0102\n0102", "line 1: 'o'"),
        ("deadbeef01zz\n0102", "line 1: 'z'"),
        ("01020", "odd number"),
        ("1 2 3 4", "odd number"),
        ("10,dead0010", "several columns"),
        ("1.23E+10", "line 1: '.'"),
        ("00" * 4096, "at most 4095"),
        ("# nothing\n", "no PSDU"),
        ("hello", "line 1 is not hexadecimal"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_doubtful_lines_are_refused(tmp_path, text, cause):
    (tmp_path / "list.txt").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_psdus(tmp_path / "list.txt")


@given(content=st.binary(max_size=60) | st.text('0123af xX:,;#\n\t"z', max_size=30).map(str.encode))
def test_any_bytes_give_psdus_or_our_error(tmp_path, content):
    (tmp_path / "list.txt").write_bytes(content)
    try:
        psdus = read_psdus(tmp_path / "list.txt").psdus
    except InputError as error:
        assert "list.txt" in str(error)
    else:
        assert psdus and all(psdus)
