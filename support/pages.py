"""Putting static files together into one page that needs nothing else."""

import json
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

_LINK = re.compile(r'<link rel="stylesheet" href="([\w.]+)">|<script src="([\w.]+)"></script>')


def one_page(folders: Sequence[Path], name: str, data: Any = None) -> bytes:
    """The HTML file `name` with its styles and scripts inlined, and `data` in its `#data`."""

    def read(file: str) -> str:
        return next(f / file for f in folders if (f / file).exists()).read_text("utf-8")

    def inline(link: re.Match[str]) -> str:
        tag = "style" if link[1] else "script"
        return f"<{tag}>\n{read(link[1] or link[2])}</{tag}>"

    html = _LINK.sub(inline, read(name))
    # With no `<` left in it, no name in a record can end the element that holds the data.
    text = json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    return html.replace('id="data">', f'id="data">{text}', 1).encode()
