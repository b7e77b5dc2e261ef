"""The web server: its routes for files, and its start on 127.0.0.1."""

import contextlib
import html
import os
import secrets
import socket
import tempfile
import urllib.parse
import webbrowser
from collections.abc import Iterator
from pathlib import Path

import jax
import uvicorn
from fastapi import FastAPI, HTTPException, Request, Response
from fastapi.responses import FileResponse
from fastapi.staticfiles import StaticFiles
from nicegui import ui

from ifejax.app.guard import Guard
from ifejax.app.runner import Runner
from ifejax.app.views.pages import add_pages
from ifejax.app.workspace import MAX_BYTES, Workspace, zipped
from ifejax.errors import InputError, Problem
from ifejax.report.result import REPORT

_HOST = "127.0.0.1"
_PORT = 8470


def serve(folder: Path, port: int | None, *, opens_browser: bool) -> None:
    """Run until Ctrl-C."""
    listener = _listen(port)
    jax.config.update("jax_platforms", "cpu")  # a GPU's memory is for the worker
    jax.config.update("jax_enable_x64", True)
    port = listener.getsockname()[1]
    token = secrets.token_urlsafe(24)
    address = f"http://{_HOST}:{port}/?token={token}"
    workspace = Workspace(folder)
    runner = Runner(workspace)
    routes = _routes(workspace)
    add_pages(runner)
    ui.run_with(
        routes,
        title="ifejax",
        language="en-US",
        favicon=Path(__file__).parent / "static/icon.svg",
        gzip_middleware_factory=None,  # it only costs time on one computer
        reconnect_timeout=30,
        show_welcome_message=False,
    )
    config = uvicorn.Config(
        Guard(routes, token, port), log_level="warning", ws="wsproto", timeout_graceful_shutdown=2
    )
    print(f"ifejax is at {address}")
    print(f"Its files and results are in {workspace.path}. Ctrl-C stops it.", flush=True)
    with contextlib.closing(runner), contextlib.ExitStack() as stack:
        if opens_browser:
            webbrowser.open(stack.enter_context(_link_file(workspace, address)).as_uri())
        with contextlib.suppress(KeyboardInterrupt):
            uvicorn.Server(config).run([listener])


def _listen(port: int | None) -> socket.socket:
    try:
        return socket.create_server((_HOST, _PORT if port is None else port))
    except (OSError, OverflowError) as error:
        if port is None:
            return socket.create_server((_HOST, 0))
        cause = os.strerror(error.errno) if isinstance(error, OSError) and error.errno else error
        what = f"{port} cannot be used ({cause})."
        raise InputError(Problem("port", what, "Give another, or leave it out.")) from None


@contextlib.contextmanager
def _link_file(workspace: Workspace, address: str) -> Iterator[Path]:
    """A private page that leads to the app. Every user can read the browser's command line."""
    descriptor, name = tempfile.mkstemp(".html", "open-", workspace.path)
    try:
        with os.fdopen(descriptor, "w") as file:
            file.write(f'<meta http-equiv="refresh" content="0; url={html.escape(address)}">')
        yield Path(name)
    finally:
        Path(name).unlink(missing_ok=True)


def _routes(workspace: Workspace) -> FastAPI:
    routes = FastAPI(openapi_url=None)
    routes.mount("/static", StaticFiles(directory=Path(__file__).parent / "static"))

    def result(name: str) -> Path:
        if folder := workspace.result(name):
            return folder
        raise HTTPException(404, "There is no such result.")

    @routes.put("/upload")
    async def upload(request: Request, batch: str, name: str) -> dict[str, str]:
        with tempfile.TemporaryDirectory(prefix=".", dir=workspace.path) as folder:
            content = Path(folder, "upload")
            try:
                with content.open("wb") as file:
                    async for chunk in request.stream():
                        if file.tell() + len(chunk) > MAX_BYTES:
                            raise HTTPException(413, f"it is over {MAX_BYTES / 1e6:g} MB.")
                        file.write(chunk)
                return {"name": workspace.keep(batch, name, content)}
            except InputError as error:
                raise HTTPException(400, str(error.problems[0].at(""))) from None
            except OSError as error:
                raise HTTPException(400, f"it cannot be stored ({error.strerror}).") from None

    @routes.get("/zip/{name:path}")
    def archive(name: str) -> Response:
        folder = result(name)
        saved = f"attachment; filename*=UTF-8''{urllib.parse.quote(folder.name)}.zip"
        return Response(zipped(folder), 200, {"Content-Disposition": saved}, "application/zip")

    @routes.get("/file/{name:path}/{file}")
    def result_file(name: str, file: str) -> FileResponse:
        path = next((path for path in result(name).iterdir() if path.name == file), None)
        if path is None or not path.is_file():
            raise HTTPException(404, "There is no such file.")
        return FileResponse(path, filename=None if file == REPORT else file)

    return routes
