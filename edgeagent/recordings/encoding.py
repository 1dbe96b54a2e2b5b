"""Which character encoding a file is in."""

import codecs
import re
from collections.abc import Callable
from typing import IO

from edgeagent.recordings.account import Account

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it begins with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WINDOWS_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp932", "gb18030", "cp950"]
_SAMPLE = 1 << 16  # bytes

# A UTF-8 file that was edited on Windows may hold a few bytes of its code page.
STRAY_BYTES = "edgeagent-stray-bytes"


def _as_windows(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(STRAY_BYTES, _as_windows)


def find_encoding(open_bytes: Callable[[], IO[bytes]], given: str | None, account: Account) -> str:
    """The encoding that the file marks, or else the one that is given, or else the likeliest."""
    with open_bytes() as file:
        head = file.read(_SAMPLE)
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            account.facts.append(encoding.upper())
            return encoding
    if given and not head.startswith(codecs.BOM_UTF8):
        account.facts.append(given)
        return given
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 40:  # digits in UTF-16 have one zero byte
        account.facts.append("UTF-16")
        return "utf-16-le" if odd > even else "utf-16-be"
    if len(re.findall(rb"[\x01-\x08\x0e-\x19]", head)) > len(head) / 50:
        raise account.error(None, "this is not a text file or an .xlsx workbook. Export the data as CSV")
    with open_bytes() as file:
        sample = _beyond_ascii(file)
    text = sample.decode("utf-8", "replace")
    broken = text.count("\ufffd") - sample.count("\ufffd".encode())
    if not broken:
        account.facts.append("UTF-8")
        return "utf-8"
    if head.startswith(codecs.BOM_UTF8) or sum(character > "\x7f" for character in text) >= 4 * broken:
        account.notes.append("Read as UTF-8, with some stray bytes as cp1252 (--encoding overrides)")
        return "utf-8"
    encoding = _code_page(sample)
    account.notes.append(f"Not UTF-8: read as {encoding}, which is a guess (--encoding overrides)")
    return encoding


def _beyond_ascii(file: IO[bytes]) -> bytes:
    """The first lines, anywhere in the file, that tell one encoding from another."""
    sample = bytearray()
    while len(sample) < _SAMPLE and (block := file.read(_SAMPLE) + file.readline(_SAMPLE)):
        if not block.isascii():
            sample += b"".join(line for line in block.splitlines(keepends=True) if not line.isascii())
    return bytes(sample)


def _code_page(sample: bytes) -> str:
    # A few names are too little for statistics. Western text has its accents and units singly among plain letters.
    runs = re.findall(rb"[\x80-\xff]+", sample)
    if max(map(len, runs)) <= 2 and not re.search(rb"[\x81\x8d\x8f\x90\x9d]", sample):
        return "cp1252"
    beyond = b"".join(runs)
    if re.fullmatch(rb"[\xa8\xb0\xb8\xb9\xc0-\xff]+", beyond) and sum(it >= 0xE0 for it in beyond) > 0.6 * len(beyond):
        return "cp1251"  # whole words of such bytes, mostly in lower case
    from charset_normalizer import from_bytes

    # Chinese bytes are nearly always valid Korean too, but then come out as the Han characters that Korean avoids.
    korean = not re.search("[\u4e00-\u9fff\ufffd]", sample.decode("euc_kr", "replace"))
    pages = ["cp949"] if korean and re.search("[가-힣]{2}", sample.decode("euc_kr")) else _WINDOWS_PAGES
    words = dict.fromkeys(word for word in re.split(rb"[\s,;\"]+", sample) if not word.isascii())
    best = from_bytes(b" ".join(words), cp_isolation=pages).best()
    return best.encoding if best else "cp1252"
