"""The `encoding` setting, and what overrules it."""

import pytest

import rcp
from rcp.errors import Findings
from rcp.reading.settings import Settings, validate
from rcp.reading.text import Encoding, decode


class WithEncoding(Settings):
    encoding: Encoding | None = None


@pytest.mark.parametrize(
    ("text", "stored_in", "setting"),
    [
        ("Пшеница,1\n", "cp1251", "cp1251"),
        ("小麦,1\n", "shift_jis", "Shift-JIS"),
        ("小麦,1\n", "iso2022_jp", "iso2022_jp"),
        ("小麦,1\n", "gbk", "gbk"),
        ("İzmir,1\n", "cp1254", "windows-1254"),
        ("wheat,1\n", "utf-32-le", "utf-32-le"),
        ("Пшеница,1\n", "utf-8", "cp1251"),
        ("Пшеница,1\n", "utf-8-sig", "cp1251"),
        ("Пшеница,1\n", "utf-16", "cp1251"),
        ("wheat,1\n", "utf-16-be", "cp1251"),
        ("wheat,1\n", "ascii", "utf-16"),
    ],
)
def test_the_setting_is_used_unless_the_file_shows_its_own_encoding(text, stored_in, setting):
    setting, findings = validate(WithEncoding, {"encoding": setting}, "x.toml").encoding, Findings()
    assert decode(text.encode(stored_in), "x.csv", findings, setting) == text
    assert not findings.warnings


def test_bytes_that_the_setting_does_not_allow_are_refused():
    with pytest.raises(rcp.InputError, match=r"x\.csv: is not valid cp1251 at byte 2\. Correct the `encoding`"):
        decode(b"ab\x98", "x.csv", Findings(), "cp1251")


@pytest.mark.parametrize("name", ["cyrilic", "", "base64", "rot13", "zlib", "unicode_escape", "undefined", "a\x00"])
def test_a_name_that_is_no_text_encoding_is_refused(name):
    with pytest.raises(rcp.InputError, match=r'x\.toml, encoding: .* not a known text encoding\. Use .*"cp1251"'):
        validate(WithEncoding, {"encoding": name}, "x.toml")


def test_a_guess_and_a_failed_guess_both_point_to_the_setting():
    decode("Пшеница".encode("cp1251"), "x.csv", findings := Findings())
    assert 'encoding = "cp1251"' in findings.warnings[0].remedy
    with pytest.raises(rcp.InputError, match=r'dataset\.toml.*encoding = "cp1251"'):
        decode(b"a\x81b", "x.csv", Findings())
