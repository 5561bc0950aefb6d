"""Start a server, and end with it."""

import os
import socket
import subprocess
import sys
from typing import NoReturn

from elscope.errors import ElscopeError

LOOPBACK = "127.0.0.1"


def become_server(module_and_arguments: list[str], host: str, port: int, page: str = "") -> NoReturn:
    """Replace this process, so that signals reach the server itself. Windows cannot, so there this waits for it."""
    try:
        socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET).close()
    except (OSError, OverflowError) as error:
        raise ElscopeError(f"cannot listen on {host}:{port} ({error}). Choose another --port.") from None
    print(f"Starting on http://{host}:{port}{page}", flush=True)
    command = [sys.executable, "-m", *module_and_arguments, "--host", host, "--port", str(port)]
    if sys.platform == "win32":
        sys.exit(subprocess.call(command))
    os.execv(sys.executable, command)
