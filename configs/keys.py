"""A config's sections as dotted keys, and back."""

from collections.abc import Mapping
from typing import Any

from kosumi.configs.model import Model, Section, validate
from kosumi.support.errors import KosumiError
from kosumi.support.files import MAX_YAML_DEPTH

_MAX_KEYS = 1000


def flatten(values: Mapping[Any, Any], prefix: str = "") -> dict[str, Any]:
    """Nested sections as dotted keys."""
    flat: dict[str, Any] = {}
    for key, value in values.items():
        name = prefix + str(key).strip()
        if name.count(".") > MAX_YAML_DEPTH:
            raise KosumiError(f"a config has at most {MAX_YAML_DEPTH} levels of nesting")
        flat |= flatten(value, f"{name}.") if isinstance(value, dict) else {name: value}
        if len(flat) > _MAX_KEYS or len(name) > _MAX_KEYS:
            raise KosumiError(f"a config holds at most {_MAX_KEYS} keys")
    return flat


def nest(flat: Mapping[str, Any]) -> dict[str, Any]:
    nested: dict[str, Any] = {}
    for key, value in flat.items():
        *sections, leaf = key.split(".")
        target = nested
        for section in sections:
            target = target.setdefault(section, {})
            if not isinstance(target, dict):
                raise KosumiError(f"'{section}' is given both as a value and as a section")
        target[leaf] = value
    return nested


def keys_of(config: Section, given: bool = False) -> dict[str, Any]:
    """All its keys, or those that were `given`."""
    return flatten(config.model_dump(mode="json", exclude_unset=given))


def with_keys(config: Model, keys: Mapping[str, Any], source: str) -> Model:
    """A checked copy with some keys changed."""
    return validate(
        type(config), nest(flatten(config.model_dump(exclude_unset=True)) | dict(keys)), source
    )
