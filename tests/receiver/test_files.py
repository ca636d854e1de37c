import gzip
import tracemalloc

import ncompress
import pytest

from receiver.errors import InputError
from receiver.files import create_file, read_lines, read_text

TEXT = "Königsstuhl 118 m\nsecond line\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("pack", [bytes, gzip.compress, ncompress.compress])
def test_text_however_it_was_saved(tmp_path, encoding, line_end, pack):
    (tmp_path / "a").write_bytes(pack(TEXT.replace("\n", line_end).encode(encoding)))
    assert read_text(tmp_path / "a") == TEXT


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "is empty"),
        (b"ab\0\1\2cd", "not a text file"),
        (b"PK\3\4\24\0", "zip or bzip2"),
        (gzip.compress(TEXT.encode())[:-9], "cut short"),
        (b"x" * (2 << 20), "larger than 1 MiB"),
        (gzip.compress(b"x" * (9 << 20)), "larger than 1 MiB"),
        (ncompress.compress(b"x" * (9 << 20)), "larger than 1 MiB"),
    ],
    ids=range(7),
)
def test_what_is_no_text_is_refused(tmp_path, data, message):
    (tmp_path / "a").write_bytes(data)
    with pytest.raises(InputError, match=message):
        read_text(tmp_path / "a", 1 << 20)


def test_nothing_is_overwritten(tmp_path):
    create_file(tmp_path / "a", "first")
    with pytest.raises(InputError, match="exists already"):
        create_file(tmp_path / "a", "second")
    assert (tmp_path / "a").read_text() == "first"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
def test_lines_are_those_of_the_text_across_pieces(tmp_path, encoding):
    lines = [f"{number} °C" for number in range(250_000)]
    (tmp_path / "a").write_bytes("\r\n".join(lines).encode(encoding))
    assert list(read_lines(tmp_path / "a")) == lines == read_text(tmp_path / "a").split("\n")


@pytest.mark.parametrize(("line_end", "message"), [(b"\n", "larger than 4 MiB"), (b"1", "a line of over 1048576")])
def test_a_small_file_that_unpacks_to_a_huge_one_is_refused_in_little_memory(tmp_path, line_end, message):
    (tmp_path / "a.gz").write_bytes(gzip.compress((b"1" * 1023 + line_end) * 1024) * 512)
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=message):
            list(read_lines(tmp_path / "a.gz", 4 << 20))
        assert tracemalloc.get_traced_memory()[1] < 16 << 20
    finally:
        tracemalloc.stop()
