"""Where an agent's weights are: in a run folder, in a file, or shipped with the package."""

from pathlib import Path

from kosumi.configs._errors import KosumiError, nearest

SUFFIX = ".safetensors"
SHIPPED = Path(__file__).parent / "shipped"


def weights_folder(run: str | None, board_size: int) -> Path:
    if run is None or run == "shipped":
        return SHIPPED / f"{board_size}x{board_size}"
    folder = Path(run).expanduser()
    if not (folder / "run.json").is_file() and not (folder / "weights").is_dir():
        raise KosumiError(f"{run} is not the folder of a training run")
    return folder / "weights"


def has_weights(name: str, run: str | None, board_size: int) -> bool:
    return (weights_folder(run, board_size) / f"{name}{SUFFIX}").is_file()


def find_weights(name: str, run: str | None, board_size: int) -> Path:
    """`name` is a net such as `sl`, a version of one such as `rl-000250`, or a file's path."""
    if name.endswith(SUFFIX):
        return Path(name).expanduser()
    folder = weights_folder(run, board_size)
    if has_weights(name, run, board_size):
        return folder / f"{name}{SUFFIX}"
    where = f"shipped for {board_size}×{board_size}" if run is None else f"in {run}"
    names = sorted(path.stem for path in folder.glob(f"*{SUFFIX}"))
    hint = nearest(name, names) if names else "Train them with `kosumi train`, and give run=DIR."
    raise KosumiError(f"no '{name}' weights are {where}. {hint}")
