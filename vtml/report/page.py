"""Self-contained HTML pages: one per test, and an index for a batch."""

from __future__ import annotations

import base64
from collections.abc import Iterable
from functools import cache
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from vtml.recording import Recording
from vtml.report import wording
from vtml.report.handout import DISCLAIMER, compose
from vtml.report.options import ReportOptions
from vtml.report.shapes import to_svg
from vtml.result import Result

__all__ = ["ReportOptions", "render_page"]

_URGENCY = {"review": 0, "indeterminate": 1, "error": 2, "ok": 3}


def render_page(recording: Recording, result: Result, options: ReportOptions | None = None) -> str:
    """Return the report of one test. It loads nothing from outside and runs no script."""
    options = options or ReportOptions()
    return render("test.html", handout=compose(recording, result, options), options=options)


def render_index(entries: Iterable[dict[str, Any]], has_pdf: bool = False) -> str:
    """List a batch with the doubtful tests first. Entries are those of `vtml.batch.journal.summarise`."""
    return render("index.html", entries=sorted(entries, key=urgency), has_pdf=has_pdf)


def urgency(entry: dict[str, Any]) -> tuple[int, float]:
    both = entry["thresholds"]
    return min(_URGENCY[each["status"]] for each in both), min(each["confidence"] or 0 for each in both)


def render(template: str, **values: object) -> str:
    return _templates().get_template(template).render(values, disclaimer=DISCLAIMER)


def embedded(content: bytes, media_type: str = "image/svg+xml") -> str:
    return f"data:{media_type};base64,{base64.b64encode(content).decode()}"


@cache
def _templates() -> Environment:
    loader = PackageLoader("vtml.report")
    environment = Environment(loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    environment.filters.update(
        number=wording.number,
        percent=wording.percent,
        embedded=embedded,
        as_image=lambda picture: embedded(to_svg(picture).encode()),
    )
    return environment
