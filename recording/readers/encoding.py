"""Text in any usual encoding and with any line end, as blocks of UTF-8 lines."""

import codecs
from collections.abc import Iterator
from pathlib import Path

from recording.errors import UnreadableFileError

HEAD_BYTES = 1 << 17
BLOCK_BYTES = 1 << 23  # a larger block means fewer calls and more memory
SLOW_BYTES = 1 << 15  # a damaged block is halved down to this size, then read a line at a time
SMALL_BYTES = 1 << 20  # below this, loading the fast parser costs more than it saves
MOST_LINE_BYTES = 1 << 26
MOST_BAD_SHARE = 0.25  # of a file's lines; a higher share saves more damaged files, and accepts more that are no ECG


def read_head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(HEAD_BYTES)


def wide_encoding(head: bytes) -> str | None:
    """UTF-16 or UTF-32, by the byte-order mark or by where the zero bytes lie."""
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    even, odd = head[0:4096:2].count(0), head[1:4096:2].count(0)
    if max(even, odd) > min(len(head), 4096) / 3 > 10 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def decode_line(line: bytes) -> str:
    try:
        return line.decode()
    except UnicodeDecodeError:
        return line.decode("cp1252", "replace")


def decode_head(head: bytes) -> str:
    if wide := wide_encoding(head):
        return "\n".join(head.decode(wide, "replace").splitlines())
    return "\n".join(map(decode_line, head.removeprefix(codecs.BOM_UTF8).splitlines()))


def line_blocks(path: Path) -> Iterator[bytes]:
    """Each block ends with a line feed, but for a last line that has none, which comes alone."""
    wide = wide_encoding(read_head(path))
    decoder = codecs.getincrementaldecoder(wide)("replace") if wide else None
    with path.open("rb") as file:
        if file.read(3) != codecs.BOM_UTF8:
            file.seek(0)
        rest = b""
        while data := file.read(BLOCK_BYTES):
            if decoder:
                data = decoder.decode(data).encode()
            elif b"\n" in data[-4096:]:
                data += file.readline(4096)
            data = rest + data
            if b"\r" in data and b"\n" not in data[1:-1]:
                data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
            end = data.rfind(b"\n") + 1
            rest = data[end:]
            if len(rest) > MOST_LINE_BYTES:
                raise UnreadableFileError(f"a line is longer than the limit of {MOST_LINE_BYTES >> 20} MB")
            if end:
                yield data[:end]
        if rest:
            yield rest


def halves(block: bytes) -> tuple[bytes, bytes] | None:
    """The block cut at a line end near its middle, or None where there is none."""
    middle = block.rfind(b"\n", 0, len(block) // 2) + 1
    return (block[:middle], block[middle:]) if middle else None
