"""Where an agent's weights are: in a run folder, in a file, or shipped with the package."""

from pathlib import Path

from kosumi.support._errors import KosumiError, nearest
from kosumi.support._stores import is_uri, local_copy, without_keys

SUFFIX = ".safetensors"
SHIPPED = Path(__file__).parent / "shipped"


def weights_folder(run: str | None, board_size: int) -> Path:
    if run is None or run == "shipped":
        return SHIPPED / f"{board_size}x{board_size}"
    if is_uri(run):
        return local_copy(run, "weights")
    folder = Path(run).expanduser()
    if not (folder / "run.json").is_file() and not (folder / "weights").is_dir():
        raise KosumiError(f"{run} is not the folder of a training run")
    return folder / "weights"


def _files(run: str | None, board_size: int) -> dict[str, Path]:
    """A net that is shipped for one board comes before the one that is shipped for all."""
    folder = weights_folder(run, board_size)
    folders = [SHIPPED / "any", folder] if folder.parent == SHIPPED else [folder]
    return {path.stem: path for each in folders for path in each.glob(f"*{SUFFIX}")}


def has_weights(name: str, run: str | None, board_size: int) -> bool:
    return name in _files(run, board_size)


def find_weights(name: str, run: str | None, board_size: int) -> Path:
    """`name` is a net such as `sl`, a version of one such as `rl-000250`, or a file's path."""
    if name.endswith(SUFFIX):
        return Path(name).expanduser()
    if name in (files := _files(run, board_size)):
        return files[name]
    where = (
        f"shipped for {board_size}×{board_size}"
        if run is None
        else f"in {without_keys(run) if is_uri(run) else run}"
    )
    names = sorted(files)
    hint = nearest(name, names) if names else "Train them with `kosumi train`, and give run=DIR."
    raise KosumiError(f"no '{name}' weights are {where}. {hint}")
