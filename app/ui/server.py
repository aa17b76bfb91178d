"""Serving the page to this machine alone, with no call to any other."""

import gc
import os
import socket
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from peerwatt.core.errors import InputError
from peerwatt.environment.scenario import Scenario

HOST = "127.0.0.1"
_SOLARA = {
    "SOLARA_APP": "peerwatt.ui.page",
    "SOLARA_MODE": "production",  # otherwise it checks in with its makers
    "SOLARA_TELEMETRY_MIXPANEL_ENABLE": "false",
    "SOLARA_TELEMETRY_SERVER_USER_ID": "none",
    "SOLARA_ASSETS_PROXY": "true",  # scripts come from solara-assets, through this server
    "SOLARA_THEME_SHOW_BANNER": "false",
    "SOLARA_THEME_LOADER": "plain",
    "SOLARA_THEME_TITLE": "peerwatt",
    "SOLARA_KERNEL_CULL_TIMEOUT": "2h",
    "SOLARA_SERVER_HTTP_GZIP": "false",
}
_SCRIPTS = "/_solara/cdn/"


def listen(port: int) -> socket.socket:
    """Take the port before the slow work, so that a busy one is reported at once."""
    try:
        return socket.create_server((HOST, port))
    except (OSError, OverflowError) as error:
        cause = os.strerror(error.errno) if isinstance(error, OSError) and error.errno else "there is no such port"
        raise InputError(f"--port {port} cannot be used: {cause}; give another, or 0 for any free one") from None


def prepare(start: Scenario | Path, inputs: Path | None = None) -> None:
    """Open `start` once: bad input is refused here, and the first tab finds the slow parts done."""
    os.environ.update(_SOLARA)
    # Advice to the makers of Mesa and of public sites, which means nothing to a user here.
    warnings.filterwarnings("ignore", category=UserWarning, module=r"solara\.(validate_hooks|server\.starlette)")
    from peerwatt.ui import screen
    from peerwatt.ui.session import Session

    Session.start = start
    Session.inputs = inputs
    (session := Session()).work()
    screen.view(session)


def serve(listener: socket.socket, ready: Callable[[str], None]) -> None:
    """Serve until Ctrl-C. `ready` is given the address."""
    import solara.server.settings
    import solara.server.starlette
    import uvicorn

    class Server(uvicorn.Server):
        async def startup(self, sockets: list[socket.socket] | None = None) -> None:
            await super().startup(sockets)
            gc.collect()
            gc.freeze()  # the libraries' objects would otherwise be searched each time a control makes a new model
            ready(f"http://{HOST}:{listener.getsockname()[1]}")

    app = _private(solara.server.starlette.app, solara.server.settings.assets.proxy_cache_dir)
    config = uvicorn.Config(
        app, log_level="warning", ws_max_size=2**26, ws_per_message_deflate=False, timeout_graceful_shutdown=2
    )
    try:
        Server(config).run([listener])
    except KeyboardInterrupt:
        return


def _private(app: Any, scripts: Path) -> Any:
    """Refuse pages of other sites, which could otherwise read meter data, and scripts that Solara would download."""
    from starlette.responses import PlainTextResponse

    async def guarded(scope: dict[str, Any], receive: Any, send: Any) -> None:
        if scope["type"] == "lifespan":
            return await app(scope, receive, send)
        headers = {name.decode("latin-1"): value.decode("latin-1") for name, value in scope["headers"]}
        host, origin = headers.get("host", ""), headers.get("origin")
        ours = host.partition(":")[0] in (HOST, "localhost") and (origin is None or urlsplit(origin).netloc == host)
        missing = scope["path"].startswith(_SCRIPTS) and not os.path.isfile(
            scripts / scope["path"].removeprefix(_SCRIPTS)
        )
        if ours and not missing:
            return await app(scope, receive, send)
        if scope["type"] == "websocket":
            return await send({"type": "websocket.close"})
        refusal = PlainTextResponse("Not found.", 404) if ours else PlainTextResponse(f"Open this page as {HOST}.", 403)
        return await refusal(scope, receive, send)

    return guarded
