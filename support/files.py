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

MAX_YAML_BYTES = 1 << 20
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
    """Reads `1e-3` as a number, and refuses repeated keys, deep nesting and alias bombs."""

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


_Loader.add_implicit_resolver(
    "tag:yaml.org,2002:float", re.compile(r"^[-+]?\d+\.?\d*[eE][-+]?\d+$"), list("-+0123456789")
)


def parse_yaml(text: str, source: str) -> Any:
    """The plain data in `text`. `source` names it in errors."""
    try:
        return yaml.load(text, _Loader)
    except (yaml.YAMLError, ValueError) as error:
        reason = " ".join(str(error).replace('in "<unicode string>",', "at").split())
        raise KosumiError(f"{source} is not valid YAML: {reason}") from None


def read_yaml(path: Path) -> dict[str, Any]:
    """The mapping in a YAML file in any encoding, with any line ends."""
    try:
        with path.expanduser().open("rb") as file:
            data = file.read(MAX_YAML_BYTES + 1)
    except OSError as error:
        raise KosumiError(f"cannot read {path}: {error.strerror}") from None
    if len(data) > MAX_YAML_BYTES:
        raise KosumiError(f"{path} is larger than 1 MB, the limit for a YAML file")
    text = data.decode(chardet.detect(data)["encoding"] or "ascii", "replace")
    values = parse_yaml(text.rstrip("\x1a"), str(path))
    if values is not None and not isinstance(values, dict):
        raise KosumiError(f"{path} must hold `key: value` lines")
    return values or {}
