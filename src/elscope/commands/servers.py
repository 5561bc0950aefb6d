"""Start a server in place of this process."""

import os
import socket
import sys
from typing import NoReturn

from elscope.errors import ElscopeError

LOOPBACK = "127.0.0.1"


def become_server(module_and_arguments: list[str], host: str, port: int, page: str = "") -> NoReturn:
    """Replace this process, so that signals reach the server itself."""
    try:
        socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET).close()
    except (OSError, OverflowError) as error:
        raise ElscopeError(f"cannot listen on {host}:{port} ({error}). Choose another --port.") from None
    print(f"Starting on http://{host}:{port}{page}", flush=True)
    os.execv(sys.executable, [sys.executable, "-m", *module_and_arguments, "--host", host, "--port", str(port)])
