"""A stage's TensorBoard curves."""

import math
import textwrap
import time
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

LEAST_POINTS = 3


class Curves:
    """Gathers figures as they come, and writes their means under `stage/name`. A curve is held
    back until it has enough points to have a shape."""

    def __init__(self, folder: Path, stage: str, stored: Mapping[str, Any]) -> None:
        """`stored` is the state in the stage's last checkpoint."""
        from torch.utils.tensorboard import SummaryWriter

        resumed_step = stored.get("step", 0)
        # Points that a killed run wrote after its last checkpoint are hidden, and written anew.
        self._writer = SummaryWriter(str(folder), purge_step=resumed_step + bool(resumed_step))
        self._stage = stage
        self._gathered: dict[str, list[tuple[float, float]]] = defaultdict(list)
        self._held: dict[str, list[tuple[float, int, float]]] = defaultdict(list)
        self._shown: set[str] = set()
        self.latest: dict[str, float] = dict(stored.get("figures", {}))
        self._held |= stored.get("held_points", {})
        self.show(self.latest.keys() - self._held.keys())
        self.counts: Counter[str] = Counter()
        """Things done, which the curves show per second."""
        self._busy: dict[str, float] = defaultdict(float)
        self._idle: dict[str, float] = defaultdict(float)

    def state(self) -> dict[str, Any]:
        return {"figures": self.latest, "held_points": self._held}

    def spend(self, who: str, busy: float, idle: float) -> None:
        self._busy[who] += busy
        self._idle[who] += idle

    def rates(self, seconds: float) -> dict[str, float]:
        """Of what was counted and spent in so many seconds, since the last call."""
        figures = {f"{name}_per_second": count / seconds for name, count in self.counts.items()}
        for who, idle in self._idle.items():
            figures[f"{who}_idle"] = idle / max(idle + self._busy[who], 1e-9)
        for tally in (self.counts, self._busy, self._idle):
            tally.clear()
        return figures

    def show(self, names: Iterable[str]) -> None:
        """Hold nothing of these back."""
        self._shown.update(names)

    def add(self, figures: Mapping[str, float], weight: float = 1) -> None:
        for name, figure in figures.items():
            if math.isfinite(figure):
                self._gathered[name].append((float(figure), weight))

    def write(self, step: int) -> None:
        for name, pairs in self._gathered.items():
            figures, weights = zip(*pairs, strict=True)
            self.point(name, float(np.average(figures, weights=weights)), step)
        self._gathered.clear()
        self._writer.flush()

    def point(self, name: str, figure: float, step: int) -> None:
        self.latest[name] = figure
        self._held[name].append((figure, step, time.time()))
        if name in self._shown or len(self._held[name]) >= LEAST_POINTS:
            self.release([name])

    def release(self, names: Iterable[str] | None = None) -> None:
        """Draw what is held back of these curves, or of all."""
        for name in list(names or self._held):
            self._shown.add(name)
            for held in self._held.pop(name):
                self._writer.add_scalar(f"{self._stage}/{name}", *held)

    def picture(self, name: str, pixels: NDArray[Any], step: int) -> None:
        self._writer.add_image(f"{self._stage}/{name}", pixels, step, dataformats="HWC")

    def text(self, name: str, text: str, step: int) -> None:
        """Indented, so that TensorBoard's Markdown shows it as it is."""
        self._writer.add_text(name, textwrap.indent(text, "    "), step)

    def close(self) -> None:
        self._writer.close()
