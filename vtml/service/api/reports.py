"""Reports, and the letterhead that they carry."""

from __future__ import annotations

from typing import Annotated

from fastapi import Query, Request, Response
from fastapi.concurrency import run_in_threadpool

from vtml.report.options import ReportOptions, as_logo
from vtml.service.api import blinding
from vtml.service.api.access import ADMINISTRATORS, LOGGED_IN, Caller, PathId, Service, new_router
from vtml.service.api.context import Context
from vtml.service.api.downloads import answers_with
from vtml.service.errors import NotFound
from vtml.service.shapes import Account, Letterhead
from vtml.service.storage import finals, letterhead, ratings, tests
from vtml.workbench.serving import PDF, report_response
from vtml.workbench.shapes import ReportQuery

router = new_router("reports")
Typed = Annotated[ReportQuery, Query()]
_IMAGE = {"schema": {"type": "string", "format": "binary"}}
_LOGO_BODY = {"requestBody": {"required": True, "content": {"image/png": _IMAGE, "image/jpeg": _IMAGE}}}


@router.get("/tests/{test_id}/report", **answers_with("text/html"), openapi_extra=LOGGED_IN)
async def get_report(service: Service, caller: Caller, test_id: PathId, query: Typed) -> Response:
    """The result of record as one self-contained page. A rater must have rated the test."""
    return await service.draw(lambda: _report(service, caller, test_id, query, as_pdf=False))


@router.get("/tests/{test_id}/report.pdf", **answers_with(PDF), openapi_extra=LOGGED_IN)
async def get_pdf_report(service: Service, caller: Caller, test_id: PathId, query: Typed) -> Response:
    """The same report as a PDF file."""
    return await service.draw(lambda: _report(service, caller, test_id, query, as_pdf=True))


@router.get("/letterhead", openapi_extra=LOGGED_IN)
def get_letterhead(service: Service) -> Letterhead:
    with service.database.reading() as connection:
        return Letterhead(lab=letterhead.current(connection)[0])


@router.put("/letterhead", status_code=204, openapi_extra=ADMINISTRATORS)
def set_letterhead(service: Service, caller: Caller, new: Letterhead) -> None:
    _change(service, caller, lab=new.lab)


@router.get("/letterhead/logo", **answers_with("image/png"), openapi_extra=LOGGED_IN)
def get_logo(service: Service) -> Response:
    with service.database.reading() as connection:
        if (logo := letterhead.current(connection)[1]) is None:
            raise NotFound("There is no logo. An administrator can add one.")
    return Response(logo, media_type="image/png")


@router.put("/letterhead/logo", status_code=204, openapi_extra=ADMINISTRATORS | _LOGO_BODY)
async def set_logo(request: Request, service: Service, caller: Caller) -> None:
    """The body is a PNG or JPEG image."""
    logo = await run_in_threadpool(as_logo, await request.body())
    await run_in_threadpool(_change, service, caller, logo=logo)


@router.delete("/letterhead/logo", status_code=204, openapi_extra=ADMINISTRATORS)
def delete_logo(service: Service, caller: Caller) -> None:
    _change(service, caller, logo=None)


def _change(service: Context, caller: Account, **changed: str | bytes | None) -> None:
    with service.database.writing() as connection:
        letterhead.change(connection, caller.name, **changed)


def _report(service: Context, caller: Account, test_id: int, query: ReportQuery, *, as_pdf: bool) -> Response:
    with service.database.reading() as connection:
        test = blinding.test_with_answers(connection, caller, test_id)
        recording, result = tests.recording_of(connection, test), tests.result_of(connection, test)
        record = finals.record_of(test, recording, result, ratings.of_test(connection, test))
        lab, logo = letterhead.current(connection)
    service.trail.note(caller.name, "viewed report", f"test {test_id}, PDF" if as_pdf else f"test {test_id}")
    title, date = query.title or test.name or "", query.date or str(test.tested_on or "")
    options = ReportOptions(lab=lab, logo=logo, title=title, date=date, appendix=query.appendix)
    return report_response(recording, record, options, record.test_id if as_pdf else None)
