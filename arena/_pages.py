"""The static files of the analysis and the board, and putting them together into one page."""

import json
import re
from pathlib import Path
from typing import Any

from kosumi.agents._base import Analysis

_STATIC = Path(__file__).parent / "static"
_LINK = re.compile(r'<link rel="stylesheet" href="([\w.]+)">|<script src="([\w.]+)"></script>')


def page(name: str, data: Any = None) -> bytes:
    """The HTML file `name` with its styles and scripts inlined, and `data` in its `#data`."""

    def inline(link: re.Match[str]) -> str:
        tag = "style" if link[1] else "script"
        return f"<{tag}>\n{(_STATIC / (link[1] or link[2])).read_text('utf-8')}</{tag}>"

    html = _LINK.sub(inline, (_STATIC / name).read_text("utf-8"))
    # With no `<` left in it, no name in a record can end the element that holds the data.
    text = json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    return html.replace('id="data">', f'id="data">{text}', 1).encode()


def win_rate(value: float | None) -> float | None:
    """A value from -1 to 1 as a share from 0 to 1. None for what is not a number."""
    return round((1 + float(value)) / 2, 4) if value is not None and abs(value) < 2 else None


def analysis_data(analysis: Analysis, moves: int | None = None) -> dict[str, Any]:
    """What the pages show of the best `moves` candidates. Rates are the mover's."""
    return {
        "rate": win_rate(analysis.value),
        "simulations": int(analysis.simulations),
        "visits": sum(int(candidate.visits) for candidate in analysis.candidates),
        "candidates": [
            {
                "action": int(candidate.action),
                "visits": int(candidate.visits),
                "prior": round(float(candidate.prior), 5),
                "rate": win_rate(candidate.q),
                "valueRate": win_rate(candidate.q_value),
                "rolloutRate": win_rate(candidate.q_rollout),
                "variation": [int(action) for action in candidate.variation],
            }
            for candidate in analysis.candidates[:moves]
        ],
    }
