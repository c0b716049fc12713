"""Write docs/keys.md from the schemas, where each key is described.

python scripts/reference.py
"""

import json
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel

from kosumi.agents.policy import PolicyOptions
from kosumi.agents.rollout import RolloutOptions
from kosumi.agents.search.options import AlphaGoOptions, MctsOptions, SearchOptions, ZeroOptions
from kosumi.learners.config import TrainConfig
from kosumi.learners.stage import Stage, StageConfig

PAGE = Path(__file__).resolve().parent.parent / "docs" / "keys.md"
_INTRODUCTION = """# Keys

Every key of a [training config](training.md#configs) and of an [agent string](agents.md), with its
default before any preset. Most runs need only [a dozen](guide/common-keys.md).
`scripts/reference.py` writes this page from the schemas.
"""


def _shown(value: Any) -> str:
    return "" if value in (None, [], {}) else "`" + json.dumps(value).replace('"', "") + "`"


def _table(title: str, model: type[BaseModel], shared: type[BaseModel] | None = None) -> str:
    """Leaves out nested sections, and the keys of `shared` that have its default."""
    rows, common = [], shared.model_fields if shared else {}
    for name, field in model.model_fields.items():
        default = field.get_default(call_default_factory=True)
        usual = name in common and default == common[name].get_default(call_default_factory=True)
        if usual or isinstance(default, BaseModel):
            continue
        described = (
            base.model_fields.get(name)
            for base in model.mro()
            if "model_fields" in dir(base) and base is not BaseModel
        )
        meaning = next((each.description for each in described if each and each.description), "")
        if get_origin(field.annotation) is Literal:
            meaning += f" One of {', '.join(map(_shown, get_args(field.annotation)))}."
        rows.append(f"| `{name}` | {_shown(default)} | {' '.join(meaning.split())} |\n")
    return f"\n{title}\n\n| Key | Default | Meaning |\n|---|---|---|\n{''.join(rows)}"


def page() -> str:
    parts = [_INTRODUCTION, _table("## Training", TrainConfig)]
    parts.append(_table("### Shared by `sl`, `rl`, `value` and `zero`", StageConfig))
    for name, field in TrainConfig.model_fields.items():
        if isinstance(field.default, BaseModel):
            shared = StageConfig if isinstance(field.default, StageConfig) else None
            parts.append(_table(f"### `{name}`", type(field.default), shared))
    parts += [
        _table("### A stage of your own", Stage.Config, StageConfig),
        "\n## Agents\n",
        _table("### `rollout`", RolloutOptions),
        _table("### `policy`", PolicyOptions),
        _table("### Shared by `alphago`, `zero` and `mcts`", SearchOptions),
        _table("### `alphago`", AlphaGoOptions, SearchOptions),
        _table("### `zero`", ZeroOptions, SearchOptions),
        _table("### `mcts`", MctsOptions, SearchOptions),
    ]
    return "".join(parts)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
