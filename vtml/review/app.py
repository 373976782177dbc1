"""The pages of a review. All that shows or changes data lies under one secret path, which stands in for a login."""

from __future__ import annotations

import hmac
from collections.abc import Awaitable, Callable
from dataclasses import replace
from threading import Lock
from typing import Annotated

from fastapi import APIRouter, Depends, FastAPI, Query, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import HTMLResponse, JSONResponse, RedirectResponse
from starlette.exceptions import HTTPException

from vtml.errors import MarkError, VtmlError
from vtml.readers.series_csv import EXCEL_MARK
from vtml.report.options import ReportOptions
from vtml.report.tables import FORMATS
from vtml.result import Result
from vtml.review.sitting import Entry, Sitting
from vtml.workbench import serving
from vtml.workbench.curves import curves_of
from vtml.workbench.shapes import Curves, CurvesQuery, NewRating, ReportQuery

_TEMPLATES = serving.templates("vtml.review")
# The PDF library shares its fonts between threads.
_DRAWING = Lock()
_router = APIRouter()


def create_app(sitting: Sitting, letterhead: ReportOptions, secret: str) -> FastAPI:
    app = FastAPI(openapi_url=None)
    app.state.sitting, app.state.letterhead, app.state.home = sitting, letterhead, f"/{secret}/"
    app.include_router(_router, prefix=f"/{secret}")
    app.mount("/static", serving.static_files())

    @app.middleware("http")
    async def protect(request: Request, answer: Callable[[Request], Awaitable[Response]]) -> Response:
        first = request.scope["path"].lstrip("/").partition("/")[0]
        if first == "static" or hmac.compare_digest(first.encode(errors="replace"), secret.encode()):
            response = await answer(request)
        else:
            response = Response("Open the link that `vtml review` printed.", 404, media_type="text/plain")
        for name, value in serving.PROTECTIVE_HEADERS.items():
            response.headers.setdefault(name, value)
        return response

    for kind in (VtmlError, HTTPException, RequestValidationError):
        app.add_exception_handler(kind, _explain)
    return app


def _sitting(request: Request) -> Sitting:
    sitting: Sitting = request.app.state.sitting
    return sitting


def _entry(request: Request, number: int) -> Entry:
    if (entry := _sitting(request).entries.get(number)) is None:
        raise HTTPException(404, f"There is no test {number}. See the list of tests.")
    return entry


ThisSitting = Annotated[Sitting, Depends(_sitting)]
ThisEntry = Annotated[Entry, Depends(_entry)]


@_router.get("/")
def list_page(request: Request, sitting: ThisSitting) -> HTMLResponse:
    rows = [(entry, sitting.saved(entry), _visible_record(sitting, entry)) for entry in sitting.entries.values()]
    return _render(request, "list.html", rows=rows)


@_router.get("/start")
def start(request: Request, sitting: ThisSitting) -> RedirectResponse:
    waiting = sitting.waiting()
    return RedirectResponse(request.app.state.home + (f"tests/{waiting[0].number}" if waiting else ""), 303)


@_router.get("/queue")
def get_queue(sitting: ThisSitting) -> dict[str, list[dict[str, int]]]:
    return {"items": [{"id": entry.number} for entry in sitting.waiting()]}


@_router.get("/results.csv")
def get_results(sitting: ThisSitting) -> Response:
    records = (_visible_record(sitting, entry) for entry in sitting.entries.values())
    table = (EXCEL_MARK + FORMATS["csv"].document(filter(None, records))).encode(errors="replace")
    return Response(table, media_type="text/csv", headers={"Content-Disposition": "attachment"})


@_router.get("/tests/{number}")
def rating_page(request: Request, entry: ThisEntry) -> HTMLResponse:
    return _render(request, "rate.html", entry=entry)


@_router.get("/tests/{number}/curves")
def get_curves(entry: ThisEntry, query: Annotated[CurvesQuery, Query()]) -> Curves:
    return curves_of(entry.recording, entry.prepared(query), query.averaging)


@_router.post("/tests/{number}/ratings", status_code=204)
def save_rating(sitting: ThisSitting, entry: ThisEntry, rating: NewRating) -> None:
    sitting.save(entry, rating)


@_router.get("/tests/{number}/report")
@_router.get("/tests/{number}/report.pdf")
def get_report(
    request: Request, sitting: ThisSitting, entry: ThisEntry, query: Annotated[ReportQuery, Query()]
) -> Response:
    if not sitting.may_see_model(entry):
        raise HTTPException(403, "This review is blind. Rate the test first.")
    options = replace(request.app.state.letterhead, **query.model_dump())
    name = entry.result.test_id if request.url.path.endswith(".pdf") else None
    with _DRAWING:
        return serving.report_response(entry.recording, sitting.record(entry), options, name)


def _visible_record(sitting: Sitting, entry: Entry) -> Result | None:
    try:
        return sitting.record(entry) if sitting.may_see_model(entry) else None
    except MarkError:
        # A rating from elsewhere that cannot be right. The test's own page lets the person mend it.
        return None


def _render(request: Request, template: str, status: int = 200, **values: object) -> HTMLResponse:
    shared = {"home": request.app.state.home, "sitting": _sitting(request)}
    return HTMLResponse(_TEMPLATES.get_template(template).render(shared | values).encode(errors="replace"), status)


async def _explain(request: Request, error: Exception) -> Response:
    status, message = (error.status_code, error.detail) if isinstance(error, HTTPException) else (422, str(error))
    if isinstance(error, RequestValidationError):
        message = serving.explain_invalid(error)
    if "text/html" in request.headers.get("accept", "") and request.url.path.startswith(request.app.state.home):
        return _render(request, "problem.html", status, message=message)
    return JSONResponse({"error": {"message": message}}, status)
