"""The experiments' pictures, each drawn from its table."""

import io
from collections.abc import Callable, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from kosumi.experiments.papers import matches, networks
from kosumi.experiments.papers.findings import Estimate, Finding, Table
from kosumi.experiments.papers.values import ALL_MOVES, TEST_ERROR, TRAINING_ERROR


def _spread(estimates: Sequence[Estimate]) -> tuple[np.ndarray, np.ndarray]:
    """Values, and their distances to the ends of their intervals."""
    value, low, high = np.array([(e.value, e.low, e.high) for e in estimates]).T
    return value, np.maximum(0, [value - low, high - value])


def _bars(axes: Axes, table: Table, column: str) -> None:
    values, errors = _spread([row.cells[column] for row in table.rows])
    places, beside = np.arange(len(values)), table.paper_heading == matches.PAPER_ELO
    width = 0.38 if beside else 0.6
    axes.bar(places - beside * width / 2, values, width, yerr=errors, capsize=3, label="Here")
    if beside:
        paper = [float(row.paper.replace("−", "-")) for row in table.rows]
        axes.bar(places + width / 2, paper, width, color="0.75", label="The paper")
        axes.legend(frameon=False)
    axes.set_xticks(places, [row.label.strip("`") for row in table.rows])
    axes.set(xlabel=table.heading, ylabel=column)
    if column == matches.WINS:
        _as_win_rate(axes)


def _as_win_rate(axes: Axes) -> None:
    axes.axhline(0.5, color="0.5", linewidth=0.8, linestyle=":")
    axes.set_ylim(0, 1.02)
    axes.yaxis.set_major_formatter(PercentFormatter(1))


def first_column(figure: Figure, table: Table) -> None:
    _bars(figure.subplots(), table, next(iter(table.styles)))


def strength_by_accuracy(figure: Figure, table: Table) -> None:
    columns = (networks.RAW_WINS, networks.SEARCH_WINS)
    for axes, column in zip(figure.subplots(1, 2, sharey=True), columns, strict=True):
        for row in table.rows:
            y, y_error = _spread([row.cells.get(column, Estimate(0.5, 0.5, 0.5))])
            x, marker = row.cells[networks.ACCURACY].value, "o" if "filters" in row.label else "s"
            axes.errorbar(x, y, y_error, fmt=marker, capsize=3, label=row.label)
        axes.set(xlabel="Accuracy", title=f"{column} against 32 filters")
        axes.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
        _as_win_rate(axes)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside right center", frameon=False)


def errors_by_move(figure: Figure, table: Table) -> None:
    axes, rows = figure.subplots(), [row for row in table.rows if row.label != ALL_MOVES]
    places = np.arange(len(rows))
    for order, column in enumerate(table.styles):
        values, errors = _spread([row.cells[column] for row in rows])
        axes.errorbar(places + (order - 2) * 0.04, values, errors, marker="o", label=column)
    axes.set_xticks(places, [row.label for row in rows])
    axes.set(xlabel="Move number", ylabel="Squared error")
    figure.legend(loc="outside right center", frameon=False)


def training_and_test(figure: Figure, table: Table) -> None:
    axes, places = figure.subplots(), np.arange(len(table.rows))
    for shift, column in ((-0.15, TRAINING_ERROR), (0.15, TEST_ERROR)):
        values, errors = _spread([row.cells[column] for row in table.rows])
        axes.bar(places + shift, values, 0.3, yerr=errors, capsize=3, label=column)
    axes.set_xticks(places, [row.label for row in table.rows])
    axes.set(ylabel="Squared error")
    figure.legend(loc="outside right center", frameon=False)


def every_column(figure: Figure, table: Table) -> None:
    places = np.arange(len(table.rows))
    for axes, column in zip(figure.subplots(1, len(table.styles)), table.styles, strict=True):
        values, errors = _spread([row.cells[column] for row in table.rows])
        axes.errorbar(places, values, errors, fmt="o", capsize=3)
        axes.set_xticks(places, [row.label for row in table.rows], rotation=30)
        axes.set(title=column, xlim=(-0.5, len(places) - 0.5))
        if table.styles[column].endswith("%"):
            axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=1))


Drawing = Callable[[Figure, Table], None]


def picture(finding: Finding, draw: Drawing) -> bytes:
    """As a PNG file."""
    figure, file = Figure((8, 3.2), dpi=100, layout="constrained"), io.BytesIO()
    figure.suptitle(finding.title)
    draw(figure, finding.table)
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(file, format="png")
    return file.getvalue()
