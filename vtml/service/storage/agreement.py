"""How well raters agree with each other, and the models with the final values."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from typing import Any

import numpy as np
import sqlalchemy as sa

from vtml.ratings import PlacedRating, find_consensus
from vtml.recording import THRESHOLDS, Threshold
from vtml.service.shapes import ModelAgreement, RaterAgreement
from vtml.service.storage.blanks import left_blank
from vtml.service.storage.ratings import WITH_RATER
from vtml.service.storage.tables import earlier_results, ratings, tests

_Pairs = list[tuple[float, float]]


def of_raters(connection: sa.Connection) -> list[RaterAgreement]:
    placed = [
        PlacedRating(
            *(str(row["test_id"]), row["rater"], threshold, row[threshold]["finding"] != "marked"),
            level=row[threshold]["level"],
            vo2_l_min=row[threshold]["vo2_l_min"],
        )
        for row in connection.execute(WITH_RATER.where(ratings.c.kind == "rating")).mappings()
        for threshold in THRESHOLDS
        if row["comment"] != left_blank(threshold)
    ]
    panels: dict[tuple[str, Threshold], dict[str, float]] = defaultdict(dict)
    for each in placed:
        if each.vo2_l_min is not None:
            panels[each.test_id, each.threshold][each.rater] = each.vo2_l_min
    pairs: dict[tuple[str, Threshold], _Pairs] = defaultdict(list)
    for (_, threshold), panel in panels.items():
        for rater, vo2_l_min in panel.items() if len(panel) > 1 else ():
            pairs[rater, threshold].append((vo2_l_min, (sum(panel.values()) - vo2_l_min) / (len(panel) - 1)))
    profiles = find_consensus(placed).profiles
    # With fewer, the figure is only what is assumed of any rater.
    scatter = {key: round(100 * each.sd, 1) for key, each in profiles.items() if each.shared_ratings >= 3}
    return [
        RaterAgreement(
            rater=key[0], threshold=key[1], rated=rated, scatter_pct_peak=scatter.get(key), **_deviation(pairs[key])
        )
        for key, rated in sorted(Counter((each.rater, each.threshold) for each in placed).items())
    ]


def of_models(connection: sa.Connection) -> list[ModelAgreement]:
    """Kept apart by why a test was queued: only the audit sample is unbiased.

    A test's first result counts, since a later model may have learnt from these very final values.
    """
    first = sa.select(sa.func.min(earlier_results.c.id)).group_by(earlier_results.c.test_id)
    answers = sa.select(*(earlier_results.c[name] for name in ("test_id", "model_version", *THRESHOLDS)))
    first_answers = {
        row["test_id"]: row for row in connection.execute(answers.where(earlier_results.c.id.in_(first))).mappings()
    }
    pairs: dict[tuple[str, Any, Threshold], _Pairs] = defaultdict(list)
    for test in connection.execute(tests.select().filter_by(review_state="reviewed")).mappings():
        answer = first_answers.get(test["id"], test)
        for threshold in THRESHOLDS:
            pair = (answer[threshold]["vo2_l_min"], test["final"][threshold]["vo2_l_min"])
            if None not in pair:
                pairs[answer["model_version"], test["queue_reason"], threshold].append(pair)
    return [
        ModelAgreement(model_version=version, queue_reason=reason, threshold=threshold, **_deviation(found))
        for (version, reason, threshold), found in sorted(pairs.items())
    ]


def _deviation(pairs_l_min: _Pairs) -> dict[str, Any]:
    # SciPy takes a second to import and a worker that only scores never needs it.
    from vtml.ratings.agreement import agreement

    own, reference = 1000 * np.array(pairs_l_min).reshape(-1, 2).T
    found = agreement(own, reference, bound=250)
    figures = {"bias_ml_min": found.bias, "mean_absolute_ml_min": found.mean_absolute_error, "icc": found.icc}
    known = {name: round(value, 2) if math.isfinite(value) else None for name, value in figures.items()}
    return {"tests": found.pairs, **known}
