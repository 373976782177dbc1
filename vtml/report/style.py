"""One look for every Matplotlib figure."""

from __future__ import annotations

import io
from typing import Literal

from matplotlib.axes import Axes
from matplotlib.figure import Figure

THRESHOLD_DASHES: dict[str, Literal["-", "--"]] = {"vt1": "-", "vt2": "--"}
WIDTH_IN = 10.5


def new_figure(rows: int, columns: int, row_height_in: float = 2.7) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(WIDTH_IN, rows * row_height_in + 0.3), layout="constrained")
    panels = list(figure.subplots(rows, columns, squeeze=False).flat)
    for axes in panels:
        axes.spines[["top", "right"]].set_visible(False)
        axes.tick_params(labelsize=8)
    return figure, panels


def label(axes: Axes, title: str, x: str, y: str) -> None:
    axes.set_title(title, fontsize=10, loc="left", fontweight="bold")
    axes.set_xlabel(x, fontsize=9)
    axes.set_ylabel(y, fontsize=9)


def to_bytes(figure: Figure, file_format: str) -> bytes:
    """Render as "png", "svg" or "pdf"."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format=file_format, dpi=150)
    return buffer.getvalue()
