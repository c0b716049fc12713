"""The base of every typed set of options, and plain messages for what it refuses."""

from collections.abc import Mapping
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, ValidationError

from kosumi.support.errors import KosumiError, nearest

Model = TypeVar("Model", bound=BaseModel)


class Section(BaseModel):
    model_config = ConfigDict(
        extra="forbid", allow_inf_nan=False, frozen=True, use_attribute_docstrings=True
    )


def key_names(model: type[BaseModel], prefix: str = "") -> list[str]:
    """Every key of `model`, those of nested sections with dots."""
    names = []
    for name, field in model.model_fields.items():
        names.append(prefix + name)
        for kind in (field.annotation, *get_args(field.annotation)):
            if isinstance(kind, type) and issubclass(kind, BaseModel):
                names += key_names(kind, f"{prefix}{name}.")
    return names


def validate(model: type[Model], values: Mapping[str, Any], source: str) -> Model:
    """`values` as a `model`, or a KosumiError that names `source` and the first bad key."""
    try:
        return model.model_validate(values)
    except ValidationError as error:
        problem = error.errors()[0]
    key = ".".join(str(part) for part in problem["loc"])
    if problem["type"] in ("extra_forbidden", "invalid_key"):
        names, inner = key_names(model), problem["input"]
        if isinstance(inner, dict) and inner:
            key += f".{next(iter(inner))}"
        same_leaf = [name for name in names if name.endswith(f".{key}")]
        hint = f"Did you mean '{same_leaf[0]}'?" if same_leaf else nearest(key, names)
        raise KosumiError(f"{source}: unknown key '{key}'. {hint}")
    reason = problem["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    given = "" if isinstance(problem["input"], dict | list) else f"={problem['input']}"
    raise KosumiError(f"{source}: {key}{given}: {reason}" if key else f"{source}: {reason}")
