"""What happens to a request before BentoML sees it: the page is served, and a wrong key or upload is refused.

BentoML sets no size limit, downloads a URL that comes in a file field, and opens a path that comes as JSON.
"""

import os
import secrets
from http import HTTPStatus

from starlette.datastructures import UploadFile
from starlette.exceptions import HTTPException
from starlette.formparsers import MultiPartException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import HTMLResponse, JSONResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from elscope.imaging.read import MAX_BYTES
from elscope.inspection.report import TEMPLATES
from elscope.inspection.result import Failure

UPLOAD_NAME = "elscope.upload_name"  # the key in the request's scope

_HOW = "send the image as a file in the multipart field `image`"
_PROBES = {"/livez", "/healthz", "/readyz"}
_LONGEST_NAME = 240  # bytes; BentoML makes a temporary file of it
_NOTHING_FROM_OUTSIDE = (
    "default-src 'none'; img-src data:; connect-src 'self'; style-src 'unsafe-inline'; script-src 'unsafe-inline'"
)


def refusal(image: str, cause: str, status: int) -> Response:
    return JSONResponse(Failure(image=image, error=cause).model_dump(), status)


class Front:
    def __init__(self, app: ASGIApp) -> None:
        self.app = app
        self.key = os.environ.get("ELSCOPE_API_KEY", "").strip().encode()
        page = TEMPLATES.get_template("upload.html").render(needs_key=bool(self.key))
        self.page = HTMLResponse(page, headers={"Content-Security-Policy": _NOTHING_FROM_OUTSIDE})

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        method = scope.get("method")
        if method == "GET" and scope["path"] == "/":
            return await self.page(scope, receive, send)
        if method and scope["path"] not in _PROBES and not self._has_key(Request(scope)):
            response = refusal("", "send the API key as `Authorization: Bearer KEY`", HTTPStatus.UNAUTHORIZED)
            response.headers["WWW-Authenticate"] = "Bearer"
            return await response(scope, receive, send)
        if method != "POST":
            return await self.app(scope, receive, send)
        try:
            body = await _limited_body(Request(scope, receive))
            scope[UPLOAD_NAME] = await _upload_name(Request(scope, _replay(body, receive)))
        except HTTPException as error:
            return await refusal("", error.detail, error.status_code)(scope, receive, send)
        except ClientDisconnect:
            return None
        return await self.app(scope, _replay(body, receive), send)

    def _has_key(self, request: Request) -> bool:
        scheme, _, token = request.headers.get("authorization", "").partition(" ")
        given = token if scheme.lower() == "bearer" else request.headers.get("x-api-key", "")
        return not self.key or secrets.compare_digest(given.strip().encode("latin-1"), self.key)


async def _limited_body(request: Request) -> bytes:
    if not request.headers.get("content-type", "").startswith("multipart/form-data"):
        raise HTTPException(HTTPStatus.UNSUPPORTED_MEDIA_TYPE, _HOW)
    too_large = HTTPException(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, f"the upload exceeds {MAX_BYTES // 2**20} MiB")
    if int(request.headers.get("content-length", 0)) > MAX_BYTES:
        raise too_large
    body = bytearray()
    async for chunk in request.stream():
        body += chunk
        if len(body) > MAX_BYTES:
            raise too_large
    return bytes(body)


async def _upload_name(request: Request) -> str:
    try:
        async with request.form() as form:
            images = form.getlist("image")
            if len(images) != 1 or not isinstance(images[0], UploadFile):
                raise HTTPException(HTTPStatus.BAD_REQUEST, f"{_HOW}, one at a time; URLs are not fetched")
            name = images[0].filename or ""
    except (MultiPartException, ValueError):
        raise HTTPException(HTTPStatus.BAD_REQUEST, f"the form is damaged: {_HOW}") from None
    if len(name.encode()) > _LONGEST_NAME or "\0" in name:
        raise HTTPException(HTTPStatus.BAD_REQUEST, f"the file's name must be text of at most {_LONGEST_NAME} bytes")
    return name


def _replay(body: bytes, receive: Receive) -> Receive:
    waiting: list[Message] = [{"type": "http.request", "body": body}]

    async def replay() -> Message:
        return waiting.pop() if waiting else await receive()

    return replay
