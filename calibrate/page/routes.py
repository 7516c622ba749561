"""What the browser can ask for. No request names a path: each name is looked up in a fixed list."""

import asyncio
import json
from concurrent.futures import Future
from functools import cache
from importlib import resources
from itertools import accumulate, pairwise
from typing import Any, TypeVar
from urllib.parse import quote

from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Mount, Route

from calibrate.errors import InputError, NoAnswerError
from calibrate.page import downloads
from calibrate.page.loader import UPLOAD_MEGABYTES, ProblemLoader
from calibrate.page.meeting import ACTIONS
from calibrate.page.wording import reason_of
from calibrate.report.html.page import asset, chart_library

T = TypeVar("T")
#: In seconds: how long a request for news is kept waiting.
_LONGEST_WAIT = 20
_MOST_ACTION_BYTES = 20_000
_MEDIA = {"html": "text/html", "css": "text/css", "js": "text/javascript"}


class _Json(JSONResponse):
    def render(self, content: object) -> bytes:
        """Write JSON in ASCII, which can spell even the broken character of a file's name."""
        return json.dumps(content, allow_nan=False, separators=(",", ":")).encode()


@cache
def _files() -> dict[str, bytes]:
    """Return the content of every file that is served, by its name."""
    static = {file.name: file.read_bytes() for file in resources.files(__package__).joinpath("static").iterdir()}
    return static | {"report.css": asset("report.css").encode(), "plotly.js": chart_library().encode()}


def _loader(request: Request) -> ProblemLoader:
    return request.app.state.loader


async def _body(request: Request, most: int, refusal: str) -> bytes:
    """Return a request's body, or refuse it if it has more than `most` bytes.

    The rest of such a body is read and dropped, since a browser would otherwise not hear why.
    """
    body = bytearray()
    length = 0
    async for chunk in request.stream():
        length += len(chunk)
        if length <= most:
            body += chunk
    if length > most:
        raise HTTPException(413, refusal)
    return bytes(body)


async def _texts(request: Request, names: tuple[str, ...]) -> list[str]:
    """Return the texts with these `names` from the JSON object that is a request's body."""
    try:
        given = json.loads(await _body(request, _MOST_ACTION_BYTES, "This is too long."))
        # This refuses a value that is no text, or a text that is not valid Unicode.
        return [str.encode(given[name]).decode() for name in names]
    except (ValueError, KeyError, TypeError, RecursionError):
        raise HTTPException(400, f"The request needs a JSON object with the texts: {', '.join(names)}.") from None


def _file(request: Request) -> Response:
    name = request.path_params.get("name", "index.html")
    if name not in _files():
        raise HTTPException(404)
    return Response(_files()[name], media_type=_MEDIA.get(name.rpartition(".")[2]))


async def _news(request: Request) -> Response:
    return _Json(await _loader(request).state.since(request.path_params["version"], _LONGEST_WAIT))


async def _stop(request: Request) -> Response:
    """Stop all work. This needs no thread and no lock, so nothing that waits can delay it."""
    return _Json({"question": _loader(request).stop()})


async def _act(request: Request) -> Response:
    action = request.path_params["action"]
    if action not in ACTIONS:
        raise HTTPException(404)
    texts = await _texts(request, ACTIONS[action])
    return _Json({"question": await run_in_threadpool(_loader(request).meeting.act, action, *texts)})


def _open_file(request: Request) -> Response:
    _loader(request).open_file()
    return _Json({})


async def _open_example(request: Request) -> Response:
    await run_in_threadpool(_loader(request).open_example, *await _texts(request, ("name",)))
    return _Json({})


async def _open_meeting(request: Request) -> Response:
    await run_in_threadpool(_loader(request).open_meeting, *await _texts(request, ("name",)))
    return _Json({})


async def _open_upload(request: Request) -> Response:
    """Open files that follow each other in the body. The query has each `name`, and each `size` but the last."""
    too_large = f'An upload can have {UPLOAD_MEGABYTES} MB. Open a larger file with "calibrate serve FILE".'
    content = await _body(request, UPLOAD_MEGABYTES * 10**6, too_large)
    names = request.query_params.getlist("name") or [""]
    sizes = request.query_params.getlist("size")
    if len(sizes) != len(set(names)) - 1 or not all(size.isdecimal() and len(size) < 10 for size in sizes):
        raise HTTPException(400, "Each file needs a name of its own, and all but the last a size.")
    ends = pairwise([0, *accumulate(map(int, sizes)), len(content)])
    files = {name: content[start:end] for name, (start, end) in zip(dict.fromkeys(names), ends, strict=True)}
    await run_in_threadpool(_loader(request).open_upload, files)
    return _Json({})


async def _result(future: Future[T]) -> T:
    """Wait for a task without taking up a thread. The worker finishes it even if the browser has gone."""
    return await asyncio.shield(asyncio.wrap_future(future))


async def _section(request: Request) -> Response:
    return _Json(await _result(_loader(request).meeting.section(request.query_params.get("name", ""))))


async def _design(request: Request) -> Response:
    number = request.query_params.get("number", "").strip()
    set_name = request.query_params.get("set", "").strip()
    return _Json(await _result(_loader(request).meeting.design(number, set_name)))


async def _download(request: Request) -> Response:
    kind = request.path_params["kind"]
    meeting = _loader(request).meeting
    if kind in downloads.PROBLEMS:
        download = await run_in_threadpool(meeting.problem_file, kind)
    elif kind in downloads.REPORTS:
        download = await _result(await run_in_threadpool(meeting.report_file, kind))
    else:
        raise HTTPException(404)
    headers = {"Content-Disposition": f"attachment; filename*=UTF-8''{quote(download.name, errors='replace')}"}
    return Response(download.content, headers=headers, media_type="application/octet-stream")


def _error_response(_: Request, error: Exception) -> Response:
    if isinstance(error, HTTPException):
        return _Json({"error": error.detail}, error.status_code)
    if isinstance(error, ClientDisconnect):
        return _Json({"error": "The connection was broken before the request was whole."}, 400)
    return _Json({"error": reason_of(error)}, 422)


def application(loader: ProblemLoader, token: str) -> Starlette:
    """Return the web application, all of whose paths begin with the `token`."""
    routes = [
        Route("/", _file),
        Route("/static/{name}", _file),
        Route("/news/{version:int}", _news),
        Route("/do/stop", _stop, methods=["POST"]),
        Route("/do/{action}", _act, methods=["POST"]),
        Route("/open/file", _open_file, methods=["POST"]),
        Route("/open/example", _open_example, methods=["POST"]),
        Route("/open/meeting", _open_meeting, methods=["POST"]),
        Route("/open/upload", _open_upload, methods=["POST"]),
        Route("/section", _section),
        Route("/design", _design),
        Route("/download/{kind}", _download),
    ]
    expected_errors = (InputError, NoAnswerError, HTTPException, MemoryError, ClientDisconnect)
    handlers: dict[Any, Any] = dict.fromkeys(expected_errors, _error_response)
    app = Starlette(routes=[Mount(f"/{token}", routes=routes)], exception_handlers=handlers)
    app.state.loader = loader
    return app
