"""Carrying players' weights to match actors on machines that do not share the driver's disk."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from kosumi.agents.spec import KEYED_KINDS, AgentSpec
from kosumi.nets.find import SUFFIX, weights_folder
from kosumi.support.files import write_atomically
from kosumi.support.ray_session import found_path

Packed = dict[tuple[str, str], dict[str, bytes]]
"""For each (player, key) that names files: their contents, by path below the key's new value."""

_VERSION = re.compile(r".*-\d+")


def pack(players: Mapping[str, AgentSpec], board_size: int) -> Packed:
    """The weights files that our own agents name, and of a run those that they can use."""
    packed: Packed = {}
    contents: dict[Path, bytes] = {}  # shared, so that a file travels once

    def read(path: Path) -> bytes:
        return contents.setdefault(path, path.read_bytes())

    for name, spec in players.items():
        keys = spec.keys() if spec.kind in KEYED_KINDS else {}
        for key, value in keys.items():
            if key == "run" and value != "shipped":
                packed[name, key] = {
                    f"weights/{path.name}": read(path)
                    for path in weights_folder(value, board_size).glob(f"*{SUFFIX}")
                    if path.stem in keys.values() or not _VERSION.fullmatch(path.stem)
                }
            elif value.endswith(SUFFIX):
                packed[name, key] = {"": read(found_path(value))}
    return packed


def unpack(players: Mapping[str, AgentSpec], packed: Packed, folder: Path) -> dict[str, AgentSpec]:
    """Write the files under `folder`, and return the players pointed at them."""
    moved = dict(players)
    for index, ((name, key), files) in enumerate(packed.items()):
        place = folder / (str(index) if key == "run" else f"{index}{SUFFIX}")
        for path, data in files.items():
            write_atomically(place / path, data, sync=False)
        keys = moved[name].keys() | {key: str(place)}
        argument = ",".join(f"{key}={value}" for key, value in keys.items())
        moved[name] = replace(moved[name], argument=argument)
    return moved
