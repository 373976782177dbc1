"""Each rater's accuracy on reference tests, and their repeatability."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

import sqlalchemy as sa

from vtml.ratings.rater_model import Measured, measure_rater, repeatability
from vtml.recording import THRESHOLDS, Threshold
from vtml.service.bodies.crowd import Accuracy
from vtml.service.storage.tables import accounts, ratings, reference_tests, tasks

ByRater = dict[tuple[str, Threshold], Measured]
# Feedback changes a rater, so practice counts only until there are this many hidden references.
_ENOUGH_HIDDEN = 5


@dataclass
class _Checks:
    """Differences in level by purpose. None stands for a mark on one side only."""

    differences: dict[str, list[float | None]] = field(default_factory=lambda: defaultdict(list))

    def of(self, purpose: str) -> list[float]:
        return [each for each in self.differences[purpose] if each is not None]

    @property
    def errors(self) -> list[float]:
        hidden = self.of("reference")
        return hidden if len(hidden) >= _ENOUGH_HIDDEN else hidden + self.of("practice")

    @property
    def measured(self) -> Measured:
        return measure_rater(self.errors, self.of("repeat"))


def measured(connection: sa.Connection, raters: Sequence[str] | None = None) -> ByRater:
    return {key: checks.measured for key, checks in _checks(connection, raters).items()}


def of_raters(connection: sa.Connection) -> list[Accuracy]:
    """The bias and the scatter are those that the consensus uses."""
    return [
        Accuracy(
            rater=rater,
            threshold=threshold,
            references=len(checks.errors),
            reference_bias_pct_peak=_percent(checks.measured.bias),
            reference_scatter_pct_peak=_percent(checks.measured.sd),
            repeats=len(checks.of("repeat")),
            repeatability_pct_peak=_percent(repeatability(checks.of("repeat"))),
            mismatches=sum(each.count(None) for each in checks.differences.values()),
        )
        for (rater, threshold), checks in sorted(_checks(connection, None).items())
    ]


def _checks(connection: sa.Connection, raters: Sequence[str] | None) -> dict[tuple[str, Threshold], _Checks]:
    """A reference counts as it is adjudicated now, and only while it is one, so a bad one can be put right."""
    first = tasks.alias("first")
    newest = sa.select(sa.func.max(ratings.c.id)).filter_by(kind="adjudication").group_by(ratings.c.test_id)
    newest = newest.where(ratings.c.test_id.in_(sa.select(reference_tests.c.test_id)))
    against = {
        ratings: (ratings.c.id.in_(newest), tasks.c.purpose.in_(("practice", "reference"))),
        first: (
            *(first.c.account_id == tasks.c.account_id, first.c.purpose == "rating", first.c.state == "answered"),
            tasks.c.purpose == "repeat",
        ),
    }
    found: dict[tuple[str, Threshold], _Checks] = defaultdict(_Checks)
    for other, conditions in against.items():
        query = (
            sa.select(accounts.c.name, tasks.c.purpose, tasks.c.vt1, tasks.c.vt2)
            .add_columns(*(other.c[name].label(f"other_{name}") for name in THRESHOLDS))
            .select_from(tasks.join(accounts).join(other, other.c.test_id == tasks.c.test_id))
            .where(tasks.c.state == "answered", *conditions)
            .where(sa.true() if raters is None else accounts.c.name.in_(raters))
        )
        for row in connection.execute(query.order_by(tasks.c.id)).mappings():
            for name in THRESHOLDS:
                own, others = row[name]["level"], row[f"other_{name}"]["level"]
                if (own, others) != (None, None):
                    difference = None if None in (own, others) else own - others
                    found[row["name"], name].differences[row["purpose"]].append(difference)
    return found


def _percent(level: float | None) -> float | None:
    return None if level is None else round(100 * level, 1)
