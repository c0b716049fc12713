"""The text of a record. It is decoded before it is parsed, because Shift-JIS, GBK and Big5 use `\\`
and `]` as second bytes."""

import codecs
import re
from functools import lru_cache

import chardet
from chardet.registry import lookup_encoding

_DECLARED = re.compile(rb"(?<![A-Za-z])(?:CA|ca|CharSet) ?\[ ?([\w .:-]{1,32}?) ?\]")
_NEXT_GAME = re.compile(rb"(?<=\))(?=[\s\xef\xbb\xbf]{0,16}\(\s{0,4};\s{0,4}(?![BW]\[)[A-Z])")
# What would mislead the detector: moves, padding, and the characters that Fox cuts with a `?`.
_NOISE = re.compile(rb"(?<=[ -~]{4})[ -~\s]{8,}|\0{8,}|[\xe0-\xef](?:\?[\x80-\xbf?]|[\x80-\xbf]\?)")
_SAMPLE_BYTES = 1 << 16
# Servers cut names in the middle of a character, which would then swallow the `]`.
_END_OF_VALUE = re.compile(
    rb"(?:(?<=[\x81-\xfe])|(?<=[\x81-\xfe]\\\\))(?=\](?:[A-Z]{1,2}|;[BW])\[)"
)
_DOUBLE_BYTE = ("gb18030", "big5", "big5hkscs", "cp932", "cp949")

# An editor that saves a record as Unicode leaves its declaration as it was.
_UNICODE = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
_USUAL = ("gb18030", "big5", "cp932", "cp949", "euc-jp", "iso-2022-jp", "cp1252", "cp1251")
# Programs name a standard and write its vendor's superset.
_SUPERSETS = {"shift_jis_2004": "cp932", "euc_kr": "cp949"}
# Many write these whatever follows.
_BOILERPLATE = (None, "ascii", "iso8859-1", *_UNICODE)


def decode_text(data: bytes) -> str:
    """Bytes that do not fit the encoding become U+FFFD. Files that were joined end to end need not
    share one."""
    return "".join(map(_decode_game, _NEXT_GAME.split(data)))


def _decode_game(data: bytes) -> str:
    declared, sample = _DECLARED.search(data), _NOISE.sub(b" ", data)[:_SAMPLE_BYTES]
    encoding = _encoding(sample, declared[1].decode() if declared else "")
    return (_END_OF_VALUE.sub(b" ", data) if encoding in _DOUBLE_BYTE else data).decode(
        encoding, "replace"
    )


@lru_cache(maxsize=256)
def _encoding(sample: bytes, label: str) -> str:
    name = lookup_encoding(label)
    likely = _USUAL if name in _BOILERPLATE else (_SUPERSETS.get(str(name), str(name)),)
    found = chardet.detect(
        sample, include_encodings=(*_UNICODE, *likely), no_match_encoding=likely[0]
    )
    return codecs.lookup(found["encoding"] or "utf-8").name
