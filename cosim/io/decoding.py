"""The one place where users' files are read and decoded, within limits."""

import codecs
import json
import re
from itertools import accumulate
from pathlib import Path
from typing import Any

from cosim.errors import InputError

MOST_BYTES = 10**9
"""A decade of minutes with ten signals takes about half of this."""
DEEPEST_JSON = 100
_MARKS = (
    *((mark, "utf-32") for mark in (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)),
    *((mark, "utf-16") for mark in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)),
)
_CODE_PAGES = ("cp1252", "mac_roman", "cp850", "cp932", "gbk")
_ALL_BUT_BRACKETS = re.compile(r'"(?:[^"\\]++|\\.)*+"?|[^"\[\]{}]++', re.S)


def read_bytes(path: Path) -> bytes:
    try:
        size = path.stat().st_size  # A pipe has none.
        if size <= MOST_BYTES:
            with path.open("rb") as file:
                data = file.read(size or MOST_BYTES + 1)
            if len(data) <= MOST_BYTES:
                return data
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    raise InputError(f"{path} is larger than the limit of {MOST_BYTES / 1e6:,.0f} MB.")


def read_text(path: Path, unicode_only: bool = False) -> str:
    return decoded(read_bytes(path), path, unicode_only)


def decoded(data: bytes, path: Path, unicode_only: bool = False) -> str:
    """With Unix line ends: UTF-8, UTF-16, UTF-32, or else a code page."""
    if encoding := _wide_encoding(data):
        text = data.decode(encoding, errors="replace")
    else:
        try:
            text = data.decode("utf-8-sig")
        except UnicodeDecodeError as error:
            if unicode_only:
                line = data.count(b"\n", 0, error.start) + 1
                raise InputError(
                    f"{path}, line {line}: this is not UTF-8. Save the file as UTF-8."
                ) from None
            text = data.decode(_code_page(data), errors="replace")
    if "\0" in text.rstrip("\0"):
        raise InputError(f"{path} is not a text file. Save it as text in UTF-8.")
    return text.lstrip("\ufeff").rstrip("\0\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero that goes with each Latin letter and digit.
    head = data[:2000].rstrip(b"\0")
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 10 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _code_page(data: bytes) -> str:
    """Numbers read the same in all of them. What matters is the degree sign of a unit."""
    head = data[:100_000]
    for name in _CODE_PAGES:
        signs = (re.escape(unit.encode(name, "ignore")) for unit in ("°C", "°F", "℃"))
        if any(sign and re.search(rb"[\[( ]" + sign + rb"(?![a-z])", head) for sign in signs):
            return name
    return _CODE_PAGES[0]


def parse_json(text: str) -> Any:
    """Raises ValueError, also where Python's own parser would run out of stack."""
    depths = accumulate(1 if mark in "[{" else -1 for mark in _ALL_BUT_BRACKETS.sub("", text))
    if any(depth > DEEPEST_JSON for depth in depths):
        raise ValueError(f"it is nested more than {DEEPEST_JSON} deep")
    return json.loads(text)
