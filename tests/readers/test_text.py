import pytest
from hypothesis import given
from hypothesis import strategies as st

from photocal.errors import InputError
from photocal.readers.text import decode, read_text

TEXT = "current (µA);temperature (°C)\n1,5;23\n"


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_every_encoding_and_line_ending_gives_the_same_text(tmp_path, encoding, ending):
    path, warnings = tmp_path / "a.csv", []
    path.write_bytes(TEXT.replace("\n", ending).encode(encoding))
    assert read_text(path, warnings=warnings) == TEXT
    assert not warnings


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Prüflabor Köln", "cp1252"), ("Всероссийский институт", "cp1251"), ("計量標準総合センター", "cp932")],
)
def test_letters_from_a_code_page_are_read_and_remarked_on(name, encoding):
    text, warnings = f"lab,value\n{name},1.5\n", []
    assert decode(text.encode(encoding), "a.csv", warnings) == text
    assert encoding in warnings[0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"\x89HDF\r\n\x1a\n\0\0\0\0", "not a text file"),
        (TEXT.encode("utf-16")[:-1], "cut short"),
        (b"1\n" * 100, "larger than the limit"),
    ],
)
def test_what_is_not_text_is_refused(tmp_path, content, message):
    (tmp_path / "a.csv").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_text(tmp_path / "a.csv", max_bytes=199)


def test_a_missing_file_and_a_folder_are_named(tmp_path):
    with pytest.raises(InputError, match=r"b\.csv: there is no such file"):
        read_text(tmp_path / "b.csv")
    with pytest.raises(InputError, match="is a folder"):
        read_text(tmp_path)


@given(st.binary(max_size=60))
def test_any_bytes_give_clean_text_or_a_message(data):
    try:
        text = decode(data, "a.csv", [])
    except InputError as error:
        assert "a.csv" in str(error)
    else:
        assert "\r" not in text and "\0" not in text
