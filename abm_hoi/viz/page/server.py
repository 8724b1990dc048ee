"""Serve the page on loopback, with nothing sent anywhere else."""

import os
import socket
import warnings
from collections.abc import Callable
from typing import Any

import solara
import uvicorn
from starlette.middleware.trustedhost import TrustedHostMiddleware

import mcssa
from abm_hoi.engine import Engine
from abm_hoi.errors import InputError, check_whole
from abm_hoi.viz.page import layout
from abm_hoi.viz.page.session import Session

HOST = "127.0.0.1"

# Solara finds its app by the name of a module, so `serve` leaves the page's arguments here.
_arguments: dict[str, Any] = {}


@solara.component
def Page() -> None:
    """The page that Solara builds anew for each tab."""
    layout.Tab(**_arguments)


def serve(*, port: int, on_ready: Callable[[str], None], **arguments: Any) -> None:
    """Serve the `layout.Tab` of these `arguments` until interrupted.

    `on_ready` gets the address. Port 0 takes any that is free.
    """
    port = check_whole("port", port, 0, 65_535)
    try:
        listener = socket.create_server((HOST, port))
    except OSError as error:
        reason = os.strerror(error.errno or 0)
        raise InputError(f"cannot use port {port}: {reason}; choose another with --port") from None
    with listener:
        # Bad arguments are refused here, not in the browser, and the kernels get compiled.
        _rehearse(Session(**arguments).model)
        _arguments.update(arguments)
        warnings.simplefilter("ignore", mcssa.SSAWarning)  # the verdict carries these caveats
        config = uvicorn.Config(
            # Another site's name that resolves to this machine gets no answer.
            TrustedHostMiddleware(_solara_app(), allowed_hosts=[HOST, "localhost"]),
            log_level="warning",
            ws_per_message_deflate=False,  # the pictures are compressed already
            timeout_graceful_shutdown=2,
        )
        on_ready(f"http://{HOST}:{listener.getsockname()[1]}")
        uvicorn.Server(config).run([listener])


def _rehearse(model: Engine) -> None:
    """Take a step before and after an event, at which the paper's rules change their kernel."""
    for _ in range(2):
        model.advance(1)
        model.fields()
        for name in model.community.names[:1]:
            model.intervene(add={name: 0})


def _solara_app() -> Any:
    from solara.server import settings

    settings.telemetry.mixpanel_enable = False
    settings.main.mode = "production"  # in development mode the page calls solara.dev
    settings.kernel.cull_timeout = "10m"  # frees the model of a tab that vanished without a word
    settings.theme.title = "abm-hoi"
    settings.theme.loader = "plain"
    settings.theme.show_banner = False
    warnings.filterwarnings("ignore", "Cookies with samesite")  # about embedding in other sites
    os.environ["SOLARA_APP"] = __name__

    from solara.server.starlette import app

    return app
