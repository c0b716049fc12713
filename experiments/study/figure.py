"""Strength against what training has cost, as a figure for a paper."""

import io
import itertools
import textwrap
from collections.abc import Mapping, Sequence

import matplotlib
from matplotlib.figure import Figure

from kosumi.experiments.study.findings import AXES, Curve, band

# Okabe and Ito's colours, which the colour-blind can tell apart. The dashes are for print.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
_DASHES = ("-", "--", "-.", ":")
_STYLE = {"text.parse_math": False, "svg.hashsalt": "kosumi", "font.size": 9}


def strength_figure(groups: Mapping[str, Sequence[Curve]], by: str, measure: str) -> bytes:
    """As SVG: each group's mean in its band, and a dot for each version."""
    with matplotlib.rc_context(_STYLE):  # type: ignore[arg-type]
        labels = [
            textwrap.fill(f"{name}, {len(curves)} seed{'s' * (len(curves) > 1)}", 90, max_lines=3)
            for name, curves in groups.items()
        ]
        columns = 2 if max(map(len, labels)) < 42 else 1
        rows = sum(label.count("\n") + 1 for label in labels) / columns
        figure, lines = Figure((6.4, 3.7 + 0.19 * rows), layout="constrained"), []
        axes = figure.subplots()
        styles = zip(itertools.cycle(_COLOURS), itertools.cycle(_DASHES))
        for curves, (colour, dash) in zip(groups.values(), styles, strict=False):
            mean = band(curves)
            lines += axes.plot(mean.spent, mean.elo, dash, color=colour, linewidth=1.8)
            if len(mean.spent) > 1:
                low, high = mean.elo - mean.margin, mean.elo + mean.margin
                axes.fill_between(mean.spent, low, high, color=colour, alpha=0.15, linewidth=0)
            else:
                axes.errorbar(mean.spent, mean.elo, mean.margin, fmt="o", color=colour, capsize=3)
            for curve in curves:
                axes.plot(curve.spent, curve.elo, ".", color=colour, markersize=4, alpha=0.6)
        axes.axhline(0, color="0.4", linewidth=0.6)
        rated = [0, *(elo for own in groups.values() for curve in own for elo in curve.elo)]
        room, (bottom, top) = max(max(rated) - min(rated), 400) / 2, axes.get_ylim()
        # The band of two seeds can be so wide that it would flatten the curves.
        axes.set_ylim(max(bottom, min(rated) - room), min(top, max(rated) + room))
        axes.set(xlabel=f"Training, in {AXES[by]}", ylabel=f"Elo above the anchor, {measure}")
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(axis="y", color="0.92")
        axes.set_axisbelow(True)
        figure.legend(lines, labels, loc="outside lower center", ncols=columns, frameon=False)
        figure.savefig(file := io.BytesIO(), format="svg", metadata={"Date": None})
    return file.getvalue()
