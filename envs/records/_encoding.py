"""The text of a record, whatever its encoding and whatever it claims that to be.

Decoding comes before parsing because Shift-JIS, GBK and Big5 use `\\` and `]` as second bytes.
A record has too few non-ASCII characters for a statistical detector, so each likely encoding
is tried, and judged first by whether it leaves sound SGF.
"""

import codecs
import re
from functools import cache

_DECLARED = re.compile(rb"(?<![A-Za-z])(?:CA|ca|CharSet) ?\[ ?([\w .:-]{1,32}?) ?\]")
_NEXT_GAME = re.compile(rb"(?<=\))(?=[\s\xef\xbb\xbf]{0,16}\(\s{0,4};\s{0,4}(?![BW]\[)[A-Z])")
_VALUE = re.compile(r"\[[^\\\]]*(?:\\.[^\\\]]*)*\]?", re.DOTALL)
_ESCAPED_SECOND_BYTE = re.compile(rb"(?<=[\x81-\xfe])\\([\\\]])")
_NOT_ASCII = re.compile(r"[^\0-\x7f]")
_GO_WORDS = re.compile(
    r"[黑黒白][^\]]{0,9}[胜勝负負]|[\d初一二三四五六七八九][段级級단급]|[흑백][^\]]{0,9}[승패]"
    r"|持碁|ジゴ|和棋|[围圍]棋|囲碁|바둑|무승부|빅|目半"
)
_SGF = re.compile(rb"\(\s*;\s*[A-Za-z]+\[")
_HEAD_BYTES = 4096
_SAMPLE_BYTES = 1 << 16

# Programs name a standard and write its vendor's superset.
_SUPERSETS = {
    "ascii": "cp1252",
    "big5": "cp950",
    "euc_kr": "cp949",
    "gb2312": "gb18030",
    "gbk": "gb18030",
    "iso8859-1": "cp1252",
    "shift_jis": "cp932",
}
# The lead bytes of each encoding's everyday characters. Of equals, the earlier one is taken.
_COMMON_LEADS = {
    "gb18030": [0xA1, 0xA3, *range(0xB0, 0xD8)],
    "gb2312": [0xA1, 0xA3, *range(0xB0, 0xD8)],  # keeps the `]` after half a character
    "cp949": [0xA1, 0xA3, *range(0xB0, 0xC9)],
    "euc_kr": [0xA1, 0xA3, *range(0xB0, 0xC9)],
    "cp932": [*range(0x81, 0x84), *range(0x88, 0x99)],
    "cp950": [0xA1, *range(0xA4, 0xC7)],
    "euc_jp": [0xA1, 0xA3, 0xA4, 0xA5, *range(0xB0, 0xD0)],
}
_LATIN_LETTER = re.compile(r"(?<=[A-Za-z])[À-ž‘-”]|[À-ž‘-”](?=[A-Za-z])|(?<=\d)[¼-¾°]")
_OTHER_LETTER = re.compile(r"(?<![A-Za-z])[Ͱ-џ](?![A-Za-z])")


def decode_text(data: bytes) -> str:
    """Never fails: bytes that fit no encoding become U+FFFD."""
    if wide := _wide_encoding(data):
        return data.decode(wide, "replace")
    if data.isascii() and b"\x1b$" in data:
        return data.decode("iso2022_jp_ext", "replace")
    try:
        return data.decode()
    except UnicodeDecodeError:
        # Files joined end to end need not share an encoding.
        return "".join(map(_decode_game, _NEXT_GAME.split(data)))


def is_binary(data: bytes) -> bool:
    """Whether this is plainly no text, as a picture or a program is not."""
    head = data[:_HEAD_BYTES]
    return b"\0" in head and not _SGF.search(head) and not _wide_encoding(data)


def _wide_encoding(data: bytes) -> str | None:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    head = data[:_HEAD_BYTES]
    if b"\0" in head and not _SGF.search(head):
        for name in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be"):
            if re.search(r"[A-Za-z]\[|\[[A-Z]|\nPM", head.decode(name, "ignore")):
                return name
    return None


def _decode_game(data: bytes) -> str:
    text = data.decode(errors="replace")
    if "\ufffd" not in text:
        return text
    declared = _declared(data[:_SAMPLE_BYTES])
    names = dict.fromkeys([declared or "utf-8", "utf-8", "cp1252", *_COMMON_LEADS, "cp1251"])
    readings = [(data, name) for name in names]
    if _ESCAPED_SECOND_BYTE.search(data):  # the writer may have escaped bytes, not characters
        unescaped = _ESCAPED_SECOND_BYTE.sub(rb"\1", data)
        readings += [(unescaped, name) for name in ("cp932", "gb18030", "cp950")]
    data, best = max(readings, key=lambda r: _merit(r[0][:_SAMPLE_BYTES], r[1], r[1] == declared))
    return data.decode(best, "replace")


def _declared(data: bytes) -> str | None:
    found = _DECLARED.search(data)
    if not found:
        return None
    label = found[1].decode().lower().removeprefix("x-").replace("windows-31j", "cp932")
    try:
        name = codecs.lookup(label).name
        # Python also has codecs that are not character sets, or not extensions of ASCII.
        usable = b"(;C[\\n+-]\xff".decode(name, "replace").startswith("(;C[\\n+-]")
    except (LookupError, ValueError):
        return None
    return _SUPERSETS.get(name, name) if usable else None


def _merit(data: bytes, encoding: str, declared: bool) -> tuple[int, float]:
    """Higher is better: the fewest faults of syntax, then the most natural text."""
    text = data.decode(encoding, "replace")
    between, values = _VALUE.subn("", text[max(text.find("("), 0) : text.rfind(")") + 1 or None])
    # A swallowed `]` joins two values into one, and a false `]` leaves text outside any value.
    sound = values - 2 * between.count("]")
    foreign = _NOT_ASCII.findall(text)
    if encoding == "utf-8":  # Fox cuts characters in half, but chance seldom makes a whole one
        natural = 2 * sum(len(c.encode()) - 1.5 for c in foreign if c != "\ufffd")
    elif encoding in _COMMON_LEADS:
        common = _common_characters(encoding)
        natural = sum(character in common for character in foreign)
    else:
        natural = 0.9 * (len(_LATIN_LETTER.findall(text)) + len(_OTHER_LETTER.findall(text)))
    share = min(natural / max(len(foreign), 1), 1.0)
    words = min(len(_GO_WORDS.findall(text)), 2)
    return sound, share + 0.3 * words + 0.35 * (declared and "\ufffd" not in text)


@cache
def _common_characters(encoding: str) -> frozenset[str]:
    first = 0x40 if encoding in ("cp932", "cp950") else 0xA1
    pairs = (bytes([lead, last]) for lead in _COMMON_LEADS[encoding] for last in range(first, 255))
    return frozenset(pair.decode(encoding, "ignore") for pair in pairs)
