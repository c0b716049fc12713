"""Where an agent's weights are: in a run folder, in a file, or shipped with the package."""

from pathlib import Path

from kosumi.support.errors import KosumiError, nearest
from kosumi.support.ray_session import found_path
from kosumi.support.stores.access import is_uri, local_copy

SUFFIX = ".safetensors"
SHIPPED = Path(__file__).parent / "shipped"
ANCHOR = "anchor"
"""The shipped net that never changes, and so is 0 on every strength curve."""
# By folder: the shipped names that have no file of their own, and whose file each one means.
_ALIASES = {"any": dict.fromkeys(("best", "rl", "value"), "sl"), "9x9": {"best": "zero"}}


def weights_folder(run: str | None, board_size: int) -> Path:
    if run is None or run == "shipped":
        return SHIPPED / f"{board_size}x{board_size}"
    if is_uri(run):
        return local_copy(run, "weights")
    folder = found_path(run)
    if not (folder / "run.json").is_file() and not (folder / "weights").is_dir():
        raise KosumiError(f"{run} is not the folder of a training run")
    return folder / "weights"


def _named(folder: Path, aliases: dict[str, str]) -> dict[str, Path]:
    files = {path.stem: path for path in folder.glob(f"*{SUFFIX}")}
    return files | {alias: files[name] for alias, name in aliases.items()}


def _files(run: str | None, board_size: int) -> dict[str, Path]:
    """A net that is shipped for one board comes before the one that is shipped for all."""
    folder = weights_folder(run, board_size)
    if folder.parent != SHIPPED:
        return _named(folder, {})
    common, own = (_named(at, _ALIASES.get(at.name, {})) for at in (SHIPPED / "any", folder))
    return common | own


def has_weights(name: str, run: str | None, board_size: int) -> bool:
    return name in _files(run, board_size)


def find_weights(name: str, run: str | None, board_size: int) -> Path:
    """`name` is a net such as `sl`, a version of one such as `rl-000250`, or a file's path."""
    if name.endswith(SUFFIX):
        return found_path(name)
    if name in (files := _files(run, board_size)):
        return files[name]
    where = f"shipped for {board_size}×{board_size}" if run is None else f"in {run}"
    names = sorted(files)
    hint = nearest(name, names) if names else "Train them with `kosumi train`, and give run=DIR."
    raise KosumiError(f"no '{name}' weights are {where}. {hint}")
