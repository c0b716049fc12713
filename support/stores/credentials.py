"""Taking the credentials out of URIs, in any text that is stored, shown or compared."""

import re

# A `Path` leaves one slash of the two. Azure's `container@account` names a place, and no user.
_LOGIN = re.compile(
    r"(?<=\w:/)(/?)[^\s@/:]*:(?!\d*/[\w./-]*(?:[\s,?]|$)|/{2})[^\s@]*@(?:[^\s@/,]*@)*"
    r"|(?<!abfs:/)(?<!abfss:/)(?<=\w:/)(/)[^\s@/:]+@"
)
_QUERY = re.compile(r"(?<=\w:/)([^\s?]*)\?([^\s,'\"]*)")
_SECRET_NAME = re.compile(r"[^=]*(key|token|secret|sig|passw|credential)", re.IGNORECASE)


def _public_query(found: re.Match[str]) -> str:
    kept = "&".join(pair for pair in found[2].split("&") if not _SECRET_NAME.match(pair))
    return found[0] if kept == found[2] else f"{found[1]}?{kept}".removesuffix("?")


def without_secrets(text: str) -> str:
    return _QUERY.sub(_public_query, _LOGIN.sub(r"\1\2", text)) if ":/" in text else text
