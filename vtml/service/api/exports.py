"""Take data out: the table of results, the dataset, and a backup."""

from __future__ import annotations

from functools import partial
from typing import Annotated, Literal

from fastapi import Query
from fastapi.responses import StreamingResponse

from vtml.service import exports
from vtml.service.api.access import ADMINISTRATORS, ALL_BUT_RATERS, MODEL_KEEPERS, Caller, Service, new_router
from vtml.service.api.downloads import ZIP, answers_with, attachment, zip_download
from vtml.service.shapes import TestFilter
from vtml.service.storage import audit, backup
from vtml.service.storage.tables import now

router = new_router("exports")


@router.get("/exports/results", **answers_with("text/csv"), openapi_extra=ALL_BUT_RATERS)
def export_results(service: Service, caller: Caller, wanted: Annotated[TestFilter, Query()]) -> StreamingResponse:
    """The result CSV of the matching tests, with their labels and final values."""
    _record(service, caller, "exported results")
    rows = exports.results_csv(service.database, wanted)
    return StreamingResponse(rows, media_type="text/csv", headers=attachment("vtml-results.csv"))


@router.get("/exports/dataset", **answers_with(ZIP), openapi_extra=MODEL_KEEPERS)
def export_dataset(service: Service, caller: Caller, ratings: Literal["final", "all"] = "final") -> StreamingResponse:
    """A zipped dataset: what a retraining learns from, or with `all` every rater's first rating."""
    _record(service, caller, "exported dataset")
    write = partial(exports.write_dataset, service.database, ratings)
    return zip_download("vtml-dataset.zip", service.deployment.data_folder, write)


@router.get("/exports/backup", **answers_with(ZIP), openapi_extra=ADMINISTRATORS)
def export_backup(service: Service, caller: Caller) -> StreamingResponse:
    """Everything in the database, for `vtml serve restore`."""
    _record(service, caller, "made backup")
    write = partial(backup.write, service.database)
    return zip_download(f"vtml-backup-{now():%Y-%m-%d}.zip", service.deployment.data_folder, write)


def _record(service: Service, caller: Caller, action: str) -> None:
    with service.database.writing() as connection:
        audit.record(connection, caller.name, action)
