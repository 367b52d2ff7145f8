"""From bytes in any usual encoding to text with one kind of line end, minus sign and digit."""

import codecs
import re
import unicodedata

from ecgfast._base._errors import InputError
from ecgfast._native import build_of, table
from ecgfast.io._names import recognised_words

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_CODE_PAGES = ("utf-8", "cp1252", "cp1251", "gbk", "cp932", "cp949", "big5", "cp850", "mac-roman")
_HEAD_BYTES = 2**14
_CONTROLS = bytes([*range(1, 9), *range(14, 26), 28, 29, 30])
_UNKNOWN = "not text or any known format; export it as EDF, WFDB or CSV"


def decode(data: bytes) -> str:
    """Raises `InputError` for what is not text."""
    return plain(data.decode(encoding_of(data), "replace"))


def plain(text: str) -> str:
    if "\r" in text:
        text = build_of(table).with_line_feeds(text)
    if "\x1b" in text:
        text = re.sub(r"\x1b\[[\d;]*[A-Za-z]", "", text)  # a terminal's colours
    for padding in "\0\x1a\x1f":
        if padding in text:
            text = text.replace(padding, "")
    if text.isascii():
        return text
    # Mostly only the header is not ASCII.
    cut = text.find("\n", _HEAD_BYTES) + 1 or len(text)
    return "".join(p if p.isascii() else _normalised(p) for p in (text[:cut], text[cut:]))


def _normalised(text: str) -> str:
    text = re.sub(r"[\u00a0\u202f\u2009\u2019](?<=\d.)(?=\d{3}(?!\d))", "", text)  # thousands
    text = re.sub("[\ufeff\u200b\u200e\u200f]", "", text)
    return re.sub("[\u2212\u2013\u2014]", "-", unicodedata.normalize("NFKC", text))


def encoding_of(data: bytes) -> str:
    """The encoding of a file that starts so. Raises `InputError` for what is not text."""
    head = data[:_HEAD_BYTES]
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    for encoding, (low, high) in (("utf-16-le", (0, 1)), ("utf-16-be", (1, 0))):
        if head[high::2].count(0) > 0.4 * len(head) and _is_text(head[low::2]):
            return encoding
    if not _is_text(head):
        raise InputError(f"it is {_UNKNOWN}")
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        # Digits are the same in every code page, and a few words are too few for statistics:
        # take the page in which the most of them are units and names of columns.
        words = b"\n".join(line for line in head.splitlines() if not line.isascii())
        return max(_CODE_PAGES, key=lambda page: _sense(words.decode(page, "replace")))
    return "utf-8"


def _is_text(head: bytes) -> bool:
    controls = len(head) - len(head.translate(None, _CONTROLS))
    return controls <= 0.02 * len(head) + 2 and head.strip(b"\0").count(0) <= 0.3 * len(head)


def _sense(text: str) -> tuple[int, bool]:
    return recognised_words(text), "\ufffd" not in text
