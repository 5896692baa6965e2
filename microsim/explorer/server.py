"""Serving the explorer's page to this machine alone, with nothing fetched or sent.

Solara, Starlette and Uvicorn are imported within functions. They come with the `explore` extra, and
this module must be able to say so when that is not installed.
"""

import os
import signal
import socket
import warnings
import webbrowser
from contextlib import suppress
from http import HTTPStatus
from importlib.metadata import PackageNotFoundError, version
from typing import TYPE_CHECKING

from microsim.errors import InputError
from microsim.explorer import answers, downloads
from microsim.model import Model

if TYPE_CHECKING:
    from starlette.requests import Request
    from starlette.responses import Response
    from starlette.types import ASGIApp, Receive, Scope, Send

_HOST = "127.0.0.1"
# Solara reads these environment variables when it is imported.
_SOLARA_SETTINGS = {
    "SOLARA_APP": "microsim.explorer.app",
    "SOLARA_MODE": "production",
    "SOLARA_ASSETS_PROXY": "true",  # The browser asks this server for scripts, and not a CDN.
    "SOLARA_KERNEL_CULL_TIMEOUT": "10m",
    "SOLARA_TELEMETRY_MIXPANEL_ENABLE": "false",
    "SOLARA_TELEMETRY_SERVER_USER_ID": "none",
    "SOLARA_THEME_LOADER": "plain",
    "SOLARA_THEME_SHOW_BANNER": "false",
    "SOLARA_THEME_TITLE": "Tobacco microsimulation explorer",
}


def require_extra() -> None:
    """Refuse, and say what to install, unless the `explore` extra is installed."""
    try:
        for package in ("solara", "solara-assets"):
            version(package)
    except PackageNotFoundError:
        raise InputError(
            "the explorer needs Solara and its assets: install tobacco-microsim with its explore "
            'extra, as pip install ".[explore]" does in a clone'
        ) from None


def serve(name: str, model: Model, port: int, open_browser: bool) -> None:
    """Serve the explorer until the user presses Ctrl-C.

    Args:
        name: What the page calls the model.
        model: The model that the page opens with.
        port: The port to listen on. 0 means any that is free.
        open_browser: Whether to open the page in the user's browser.
    """
    with _listen_on(port) as listener:
        os.environ.update(_SOLARA_SETTINGS)
        import uvicorn

        answers.command_line_models[name] = model
        application = _OwnPagesOnly(_application())
        server = uvicorn.Server(uvicorn.Config(application, log_level="error"))

        _, actual_port = listener.getsockname()
        address = f"http://{_HOST}:{actual_port}"
        print(f"The explorer is at {address}\nPress Ctrl-C to stop it.", flush=True)
        if open_browser:
            webbrowser.open(address)
        # Treat a request to terminate as Ctrl-C, so that temporary histories are still deleted.
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        with suppress(KeyboardInterrupt):
            server.run([listener])


def _listen_on(port: int) -> socket.socket:
    try:
        return socket.create_server((_HOST, port))
    except OSError as error:
        raise InputError(f"cannot listen on port {port}: {os.strerror(error.errno or 0)}") from None


def _application() -> "ASGIApp":
    """Solara's web application, with routes of our own for its scripts and for downloads."""
    from solara.server import settings
    from solara.server import starlette as solara_server
    from starlette.applications import Starlette
    from starlette.routing import Mount, Route
    from starlette.staticfiles import StaticFiles

    warnings.filterwarnings("ignore", "(?s).*samesite=none require https")
    # Serve the scripts as plain files, as Solara's own route goes to a CDN for any that it lacks.
    scripts = Mount("/_solara/cdn", StaticFiles(directory=settings.assets.proxy_cache_dir))
    routes = [scripts, Route(downloads.ROUTE, _download), *solara_server.routes]
    return Starlette(routes=routes, lifespan=solara_server.lifespan)


def _download(request: "Request") -> "Response":
    """Answer a click on "Download the model file"."""
    from starlette.responses import PlainTextResponse, Response

    draft = downloads.offered.get(request.path_params["token"])
    if draft is None:
        return PlainTextResponse("The page has moved on from this model.", HTTPStatus.NOT_FOUND)
    download = downloads.packed(draft.model())
    headers = {"Content-Disposition": f'attachment; filename="{download.name}"'}
    return Response(download.contents, headers=headers, media_type="application/octet-stream")


class _OwnPagesOnly:
    """ASGI middleware that refuses what another site's page asks through the user's browser."""

    def __init__(self, application: "ASGIApp") -> None:
        self._application = application

    async def __call__(self, scope: "Scope", receive: "Receive", send: "Send") -> None:
        from starlette.responses import PlainTextResponse
        from starlette.websockets import WebSocketClose

        is_start_or_stop = scope["type"] == "lifespan"  # This comes from the server itself.
        if is_start_or_stop or _is_from_own_page(scope):
            await self._application(scope, receive, send)
        elif scope["type"] == "http":
            text = "The explorer answers only its own page."
            await PlainTextResponse(text, HTTPStatus.FORBIDDEN)(scope, receive, send)
        else:
            await WebSocketClose()(scope, receive, send)


def _is_from_own_page(scope: "Scope") -> bool:
    """Check a request's Host header against DNS rebinding, and its Origin against other sites."""
    headers = dict(scope.get("headers", ()))
    host = headers.get(b"host", b"")
    host_name, _, _port = host.partition(b":")
    names_this_machine = host_name in (_HOST.encode(), b"localhost")
    has_own_origin = headers.get(b"origin") in (None, b"http://" + host)
    return names_this_machine and has_own_origin
