"""The lab's name and logo, which head every report."""

from __future__ import annotations

import sqlalchemy as sa

from vtml.service.storage import audit
from vtml.service.storage.tables import letterheads


def current(connection: sa.Connection) -> tuple[str, bytes | None]:
    row = connection.execute(letterheads.select()).first()
    return (row.lab, row.logo) if row else ("", None)


def change(connection: sa.Connection, actor: str, **changed: str | bytes | None) -> None:
    if not connection.execute(letterheads.update().values(changed)).rowcount:
        connection.execute(letterheads.insert().values({"lab": ""} | changed))
    audit.record(connection, actor, "changed letterhead", ", ".join(changed))
