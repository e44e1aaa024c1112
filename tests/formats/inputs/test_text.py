"""Opening, decompressing and decoding."""

import bz2
import codecs
import gzip
import lzma
import re
import zlib

import pyarrow as pa
import pytest

from ultrashard.errors import FormatError, InvalidArgumentError
from ultrashard.formats import read_graph
from ultrashard.formats.inputs import text as input_text

TEXT = "# note\nsource,target\nann,José\n\n1,😀\n"
PAIRS = [("ann", "José"), (1, "😀")]


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le"])
def test_encoding_line_ends_and_gzip_change_nothing(
    load, refusal, any_blocks, encoding, line_end, pack
):
    def saved(text):
        return pack(("\ufeff" + text.replace("\n", line_end)).encode(encoding))

    assert load(saved(TEXT)).pairs == PAIRS
    assert load(saved(TEXT.rstrip())).pairs == PAIRS
    assert refusal(saved(TEXT + "alone\n")).startswith("edges.csv, line 6: ")


def test_files_joined_end_to_end(load, any_blocks):
    members = [gzip.compress(text) for text in (b"1,2\n3,", b"", b"4\n", codecs.BOM_UTF8 + b"5,6")]
    assert load(b"".join(members) + bytes(40)).pairs == [(1, 2), (3, 4), (5, 6)]


def zstd(data):
    return pa.compress(data, "zstd", asbytes=True)


@pytest.mark.parametrize("pack", [bz2.compress, lzma.compress, zstd])
def test_other_compressions(load, refusal, any_blocks, pack):
    first, second = pack(TEXT.encode()), pack(b"3,4\n")
    assert load(first + second).pairs == [*PAIRS, (3, 4)]
    for damaged in first[:-3], first + second[:-3], first + b"?" + second[1:]:
        assert re.search("data (ends early|is damaged)", refusal(damaged))


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be"])
def test_utf16_without_a_mark(load, encoding):
    assert load(TEXT.encode(encoding)).pairs == PAIRS


def test_western_text_is_read_aloud_as_windows_1252(load, any_blocks):
    graph = load("source,target\nJosé,Größe\n".encode("cp1252"))
    assert graph.pairs == [("José", "Größe")]
    assert "line 2: byte 0xE9 is not UTF-8; read as Windows-1252" in graph.warnings[0]
    assert len(graph.warnings) == 1


@pytest.mark.parametrize(
    ("encoding", "key"),
    [("cp1251", "Москва"), ("shift-jis", "東京"), ("cp1250", "Wrocław"), ("cp850", "Zürich")],
)
def test_another_code_page_must_be_named(load, refusal, any_blocks, encoding, key):
    content = f"source,target\n1,{key}\n".encode(encoding)
    assert re.match("edges.csv, line 2: .* --encoding", refusal(content))
    assert load(content, encoding=encoding).pairs == [(1, key)]


def test_a_stated_encoding_is_not_second_guessed(refusal):
    assert "line 2: " in refusal(codecs.BOM_UTF8 + b"source,target\n1,Jos\xe9\n")
    assert "line 2: " in refusal(b"source,target\n1,Jos\xe9\n", encoding="utf-8")


def test_a_gz_name_does_not_make_a_file_compressed(load):
    assert load("1,2\n", "edges.csv.gz").pairs == [(1, 2)]


def test_a_truncated_gzip_names_the_line_where_it_stops(refusal):
    packed = gzip.compress("".join(f"{n},{n * n}\n" for n in range(60_000)).encode(), 1)
    for size in (2, 12, len(packed) // 2, len(packed) - 1):
        line = zlib.decompressobj(31).decompress(packed[:size]).count(b"\n") + 1
        cause = "the gzip data ends early: the file is truncated"
        assert refusal(packed[:size]) == f"edges.csv, line {line}: {cause}"


def test_a_wrong_checksum_or_trailing_junk_is_damage(refusal):
    packed = gzip.compress(b"1,2\n")
    assert "gzip data is damaged" in refusal(packed[:-8] + bytes(4) + packed[-4:])
    assert "gzip data is damaged" in refusal(packed + b"3,4\n")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            b"a,b\n# c\nb,Jos\x8e\n",
            "line 3: byte 0x8E is not UTF-8; name the encoding with --encoding",
        ),
        (b"a,Jos\xc3\xa9\nb,Jos\xe9\n", "line 2: byte 0xE9 is not UTF-8"),
        (b"a,b\nb,c\xc3", "line 2: byte 0xC3 is not UTF-8"),
        (b"ann,bob\nbob,c\0d\n", "line 2: a NUL byte"),
        (
            "a,b\nc,\ud800d\n".encode("utf-16", "surrogatepass"),
            "line 2: the text is not valid UTF-16",
        ),
        ("a,b\nc,d".encode("utf-16")[:-1], "line 2: the text is not valid UTF-16"),
    ],
)
def test_bytes_that_are_not_text(refusal, any_blocks, content, message):
    assert refusal(content).startswith(f"edges.csv, {message}")


def test_a_line_has_a_limit(load, refusal, monkeypatch):
    monkeypatch.setattr(input_text, "MAX_LINE_BYTES", 400_000)
    assert load("1,2\n#" + "x" * 399_999 + "\n").pairs == [(1, 2)]
    message = refusal("1,2\n#" + "x" * 400_000 + "\n")
    assert message == "edges.csv, line 2: the line is longer than 400,000 bytes"


def test_paths_that_are_not_files(tmp_path, write):
    (tmp_path / "empty").mkdir()
    for name, cause in ("missing", "no such file"), ("empty", "the folder holds no files"):
        with pytest.raises(FormatError, match=cause):
            read_graph(tmp_path / name)
        with pytest.raises(FormatError, match=cause):
            read_graph(write("1,2\n"), vertices=str(tmp_path / name))
    with pytest.raises(InvalidArgumentError, match="path, not int"):
        read_graph(0)
