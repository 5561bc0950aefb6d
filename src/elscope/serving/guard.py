"""What happens to a request before BentoML sees it: the pages are served, and a wrong key or upload is refused.

BentoML sets no size limit, downloads a URL that comes in a file field, and opens a path that comes as JSON.
"""

import asyncio
import os
import secrets
import threading
from collections import deque
from http import HTTPStatus

import bentoml
from starlette.datastructures import UploadFile
from starlette.exceptions import HTTPException
from starlette.formparsers import MultiPartException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import HTMLResponse, JSONResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from elscope.imaging.read import MAX_BYTES, SUFFIXES
from elscope.inspection.result import Failure
from elscope.io.packaged import EXAMPLE
from elscope.reporting.sections import TEMPLATES
from elscope.serving.description import docs_page

UPLOAD_NAMES, CLIENT_GONE = "elscope.upload_names", "elscope.client_gone"  # keys in the request's scope

_HOW = "send each image as a file in a multipart field: `image` for /predict, `before` and `after` for /compare"
_FILE_FIELDS = {"predict": ["image"], "compare": ["before", "after"]}
_ABOUT = {"/info", "/docs", "/docs.json"}
_WITHOUT_KEY = {"/livez", "/healthz", "/readyz", "/docs"}
_LONGEST_NAME = 240  # bytes; BentoML makes a temporary file of it
_NOTHING_FROM_OUTSIDE = (
    "default-src 'none'; img-src data:; connect-src 'self'; style-src 'unsafe-inline'; script-src 'unsafe-inline'"
)


def refusal(image: str, cause: str, status: int) -> Response:
    return JSONResponse(Failure(image=image, error=cause).model_dump(), status)


class RequestGuard:
    def __init__(self, app: ASGIApp, room: int = 2 * MAX_BYTES) -> None:
        self.app = app
        self.room = room  # bytes left for all the uploads that are held at once
        self.key = os.environ.get("ELSCOPE_API_KEY", "").strip().encode()
        page = TEMPLATES.get_template("upload.html").render(needs_key=bool(self.key), suffixes=SUFFIXES)
        self.open_to_all = {
            "/": HTMLResponse(page, headers={"Content-Security-Policy": _NOTHING_FROM_OUTSIDE}),
            "/example.jpg": Response(EXAMPLE.read_bytes(), media_type="image/jpeg"),
        }

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        method = scope.get("method")
        if method == "GET" and scope["path"] in self.open_to_all:
            return await self.open_to_all[scope["path"]](scope, receive, send)
        if method and scope["path"] not in _WITHOUT_KEY and not self._has_key(Request(scope)):
            response = refusal("", "send the API key as `Authorization: Bearer KEY`", HTTPStatus.UNAUTHORIZED)
            response.headers["WWW-Authenticate"] = "Bearer"
            return await response(scope, receive, send)
        if method == "GET" and scope["path"] in _ABOUT:
            return await _about(scope["path"])(scope, receive, send)
        if method != "POST":
            return await self.app(scope, receive, send)
        chunks: list[bytes] = []
        try:
            await self._receive_upload(Request(scope, receive), chunks)
            scope[UPLOAD_NAMES] = await _upload_names(Request(scope, _replay(chunks, receive)))
            await self._pass_on(scope, chunks, receive, send)
        except HTTPException as error:
            await refusal("", error.detail, error.status_code)(scope, receive, send)
        except ClientDisconnect:
            pass
        finally:
            self.room += sum(map(len, chunks))
        return None

    async def _pass_on(self, scope: Scope, chunks: list[bytes], receive: Receive, send: Send) -> None:
        """With the upload read, the client's next message can only be that it has gone."""
        scope[CLIENT_GONE] = gone = threading.Event()
        leaving = asyncio.ensure_future(receive())
        leaving.add_done_callback(lambda _: gone.set())
        try:
            await self.app(scope, _replay(chunks, lambda: asyncio.shield(leaving)), send)
        finally:
            leaving.cancel()

    async def _receive_upload(self, request: Request, chunks: list[bytes]) -> None:
        if not request.headers.get("content-type", "").startswith("multipart/form-data"):
            raise HTTPException(HTTPStatus.UNSUPPORTED_MEDIA_TYPE, _HOW)
        too_large = HTTPException(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, f"the upload exceeds {MAX_BYTES // 2**20} MiB")
        if int(request.headers.get("content-length", 0)) > MAX_BYTES:
            raise too_large
        size = 0
        async for chunk in request.stream():
            size += len(chunk)
            if size > MAX_BYTES:
                raise too_large
            if len(chunk) > self.room:
                raise HTTPException(HTTPStatus.SERVICE_UNAVAILABLE, "too many large uploads at once: try again")
            self.room -= len(chunk)
            chunks.append(chunk)

    def _has_key(self, request: Request) -> bool:
        scheme, _, token = request.headers.get("authorization", "").partition(" ")
        given = token if scheme.lower() == "bearer" else request.headers.get("x-api-key", "")
        return not self.key or secrets.compare_digest(given.strip().encode("latin-1"), self.key)


def _about(path: str) -> Response:
    service = bentoml.get_current_service()
    if path == "/docs":
        return HTMLResponse(docs_page(service.description), headers={"Content-Security-Policy": _NOTHING_FROM_OUTSIDE})
    return JSONResponse(service.current.info if path == "/info" else service.description)


async def _upload_names(request: Request) -> list[str]:
    names = []
    try:
        async with request.form() as form:
            for field in _FILE_FIELDS.get(request.url.path.rstrip("/").rpartition("/")[2], _FILE_FIELDS["predict"]):
                files = form.getlist(field)
                if len(files) != 1 or not isinstance(files[0], UploadFile):
                    raise HTTPException(HTTPStatus.BAD_REQUEST, f"{_HOW}, one in each; URLs are not fetched")
                names.append(files[0].filename or "")
    except (MultiPartException, ValueError):
        raise HTTPException(HTTPStatus.BAD_REQUEST, f"the form is damaged: {_HOW}") from None
    if any(len(name.encode()) > _LONGEST_NAME or "\0" in name for name in names):
        raise HTTPException(HTTPStatus.BAD_REQUEST, f"the file's name must be text of at most {_LONGEST_NAME} bytes")
    return names


def _replay(chunks: list[bytes], receive: Receive) -> Receive:
    waiting = deque(chunks)

    async def replay() -> Message:
        if not waiting:
            return await receive()
        return {"type": "http.request", "body": waiting.popleft(), "more_body": bool(waiting)}

    return replay
