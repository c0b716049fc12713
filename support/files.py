"""Reading files as people save them, and writing files so that a kill leaves no half."""

import os
import re
import uuid
from pathlib import Path
from typing import Any

import chardet
import platformdirs
import yaml

from kosumi.support.errors import KosumiError

MAX_CONFIG_BYTES = 1 << 20
MAX_YAML_DEPTH = 32


def cache_dir(name: str) -> Path:
    """A folder for things that can be made again, under `KOSUMI_CACHE` if that is set."""
    root = os.environ.get("KOSUMI_CACHE") or platformdirs.user_cache_dir("kosumi")
    return Path(root).expanduser() / name


def write_atomically(path: Path, data: bytes, *, sync: bool = True) -> None:
    """After any crash, `path` holds either its old contents or all of `data`."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.partial")
    try:
        with partial.open("wb") as file:
            file.write(data)
            if sync:
                file.flush()
                os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


class _Loader(yaml.SafeLoader):
    """Reads numbers as people mean them, and refuses repeated keys, deep nests and alias bombs."""

    _depth = 0
    _aliases = 0

    def compose_node(self, parent: Any, index: Any) -> Any:
        self._depth += 1
        self._aliases += self.check_event(yaml.AliasEvent)
        if self._depth > MAX_YAML_DEPTH or self._aliases > MAX_YAML_DEPTH:
            raise yaml.YAMLError(f"more than {MAX_YAML_DEPTH} levels of nesting or aliases")
        node = super().compose_node(parent, index)
        self._depth -= 1
        if isinstance(node, yaml.MappingNode):
            keys = [key.value for key, _ in node.value if isinstance(key, yaml.ScalarNode)]
            if len(set(keys)) < len(keys):
                twice = next(key for key in keys if keys.count(key) > 1)
                raise yaml.YAMLError(f"the key '{twice}' is given twice")
        return node


# YAML 1.1 takes `1:30` for 90, `0100` for 64, `1e-3` for text, and `2015.10` for January.
_INT, _FLOAT = "tag:yaml.org,2002:int", "tag:yaml.org,2002:float"
_Loader.yaml_implicit_resolvers = {
    first: [resolver for resolver in resolvers if resolver[0] not in (_INT, _FLOAT)]
    for first, resolvers in yaml.SafeLoader.yaml_implicit_resolvers.items()
}
for _tag, _form in (
    (_INT, r"[-+]?\d+(_\d+)*$"),
    (_FLOAT, r"(?!\d{4}\.10$)[-+]?((\d[\d_]*\.?\d*|\.\d+)([eE][-+]?\d+)?|\.inf|\.nan)$"),
):
    _Loader.add_implicit_resolver(_tag, re.compile(_form), list("-+.0123456789"))
_Loader.add_constructor(_INT, lambda _, node: int(node.value))


def parse_yaml(text: str, source: str) -> Any:
    """The plain data in `text`. `source` names it in errors."""
    try:
        return yaml.load(text, _Loader)
    except (yaml.YAMLError, ValueError) as error:
        reason = " ".join(str(error).replace('in "<unicode string>",', "at").split())
        raise KosumiError(f"{source} is not valid YAML: {reason}") from None


def read_config_text(path: Path) -> str:
    """In any encoding."""
    try:
        with path.expanduser().open("rb") as file:
            data = file.read(MAX_CONFIG_BYTES + 1)
    except OSError as error:
        raise KosumiError(f"cannot read {path}: {error.strerror}") from None
    if len(data) > MAX_CONFIG_BYTES:
        raise KosumiError(f"{path} is larger than 1 MB, the limit for a config file")
    return data.decode(chardet.detect(data)["encoding"] or "ascii", "replace").rstrip("\x1a")


def read_yaml(path: Path) -> dict[str, Any]:
    """The mapping in a YAML file in any encoding, with any line ends."""
    values = parse_yaml(read_config_text(path), str(path))
    if values is not None and not isinstance(values, dict):
        raise KosumiError(f"{path} must hold `key: value` lines")
    return values or {}
