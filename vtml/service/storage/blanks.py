"""A stored rating answers for both thresholds, so one that an import left blank is told by the rating's comment."""

from __future__ import annotations

from vtml.recording import Threshold
from vtml.service.shapes import StoredRating


def left_blank(threshold: Threshold) -> str:
    return f"{threshold.upper()} was not given in the import."


def was_given(rating: StoredRating, threshold: Threshold) -> bool:
    return rating.comment != left_blank(threshold)
