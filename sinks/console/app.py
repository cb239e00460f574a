"""The web application: pages, the data of their plots, and the JSON API."""

from pathlib import Path
from typing import Annotated

from fastapi import Body, FastAPI, HTTPException, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import FileResponse, JSONResponse, Response
from fastapi.staticfiles import StaticFiles
from starlette.exceptions import HTTPException as AnyHTTPException

from ...schemas.errors import CellbusError
from ..view.render import STATIC, plotly_script
from . import actions, api, drawings, pages, words
from .guard import COOKIE, Access, Guard

_API = "/api/v1"
_SESSION_S = 12 * 3600


def create_app(store: Path, access: Access | None = None) -> FastAPI:
    # FastAPI's own pages for the API would load their scripts from the internet.
    app = FastAPI(
        title="cellbus console", version="1", openapi_url=f"{_API}/openapi.json", docs_url=None, redoc_url=None
    )
    app.state.store, app.state.access = store, access or Access()
    app.add_middleware(Guard, access=app.state.access)
    app.include_router(api.router, prefix=_API)
    app.include_router(actions.router, prefix=_API)
    app.include_router(drawings.router, include_in_schema=False)
    app.include_router(pages.router, include_in_schema=False)
    app.add_api_route("/login", _log_in, methods=["POST"], include_in_schema=False)
    app.add_api_route("/static/plotly.js", lambda: FileResponse(plotly_script()), include_in_schema=False)
    app.mount("/static/view", StaticFiles(directory=STATIC))
    app.mount("/static", StaticFiles(directory=Path(__file__).with_name("static")))
    for kind in (AnyHTTPException, RequestValidationError, CellbusError):
        app.add_exception_handler(kind, _explain)
    pages.load_templates()
    words.load_kernels()
    app.openapi()
    return app


def _log_in(request: Request, token: Annotated[str, Body(embed=True)]) -> Response:
    if not request.app.state.access.accepts(token.strip()):
        raise HTTPException(401, "That is not the console's token.")
    response, secure = Response(status_code=204), request.headers.get("origin", "").startswith("https:")
    response.set_cookie(
        COOKIE, request.app.state.access.session, _SESSION_S, secure=secure, httponly=True, samesite="strict"
    )
    return response


def _explain(request: Request, error: Exception) -> Response:
    """One sentence, as a page for a browser and as JSON for anything else."""
    if isinstance(error, RequestValidationError):
        first = error.errors()[0]
        status, detail = 422, f"{first['loc'][-1]}: {first['msg'].removeprefix('Value error, ')}"
    elif isinstance(error, AnyHTTPException):
        status, detail = error.status_code, error.detail
    else:
        status, detail = 503, str(error)
    if "text/html" in request.headers.get("accept", "") and not request.url.path.startswith(_API):
        return pages.render(request, "error.html", status, detail=detail)
    return JSONResponse({"detail": detail}, status)
