"""What a review's pages send, beyond the rating page's own JSON."""

from __future__ import annotations

from typing import Annotated

from pydantic import Field

from vtml.report.options import LONGEST_TEXT
from vtml.workbench.shapes import ONE_LINE, Input, NewRating, PhaseEnds

_Text = Annotated[str, Field(max_length=LONGEST_TEXT, pattern=ONE_LINE)]


class Offer(PhaseEnds):
    """What a page opened with. The model may have moved on by the time that the page is saved."""

    model: _Text
    is_shown: bool


class PageRating(NewRating):
    """`details` has only the fields that were typed in."""

    offer: Offer | None = None
    details: dict[str, _Text] = Field(default_factory=dict)


class Choices(Input):
    """`blind` is the number of tests to rate blind from now on."""

    learning: bool | None = None
    blind: int | None = Field(default=None, ge=0)
    title: _Text | None = None
    date: _Text | None = None
