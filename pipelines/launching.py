"""Run a flow once, or serve it on a schedule."""

import argparse
import os
import re
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from elscope.errors import ElscopeError, without_traceback
from elscope.io.files import digest
from prefect import Flow
from prefect.settings import PREFECT_API_URL, PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS, temporary_settings

_LOOPBACK = "127.0.0.1"
_SECONDS_TO_START = 180  # a busy machine needs more than Prefect's 20


def launch(flow: Flow, parser: argparse.ArgumentParser) -> None:
    """The parser's options become the flow's parameters."""
    parser.add_argument("--cron", help="serve the flow on this schedule (UTC) instead of running it once")
    options = vars(parser.parse_args())
    cron = options.pop("cron")
    with (
        without_traceback(),
        temporary_settings(set_defaults={PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS: _SECONDS_TO_START}),
    ):
        if not cron:
            flow(**options)
            return
        with _scheduling_server():
            flow.serve(_deployment_name(), cron=cron, parameters=options, limit=1)  # DVC runs one command at a time


def _deployment_name() -> str:
    """Workspaces that share a Prefect server would otherwise replace each other's schedule."""
    place = digest([socket.gethostname(), str(Path.cwd().resolve())])[:6]
    return re.sub(r"[^\w-]", "-", f"{Path.cwd().name}-{place}")


@contextmanager
def _scheduling_server() -> Iterator[None]:
    """The temporary server that Prefect starts by itself has no scheduler, so start a full one."""
    if PREFECT_API_URL.value():
        yield
        return
    with socket.create_server((_LOOPBACK, 0)) as free:
        port = free.getsockname()[1]
    command = [sys.executable, "-m", "prefect", "server", "start", "--host", _LOOPBACK, "--port", str(port)]
    os.environ["PREFECT_API_URL"] = url = f"http://{_LOOPBACK}:{port}/api"
    with subprocess.Popen(command) as server:
        try:
            while not _listens(port):
                if server.poll() is not None:
                    raise ElscopeError("the Prefect server did not start; its output is above")
                time.sleep(0.5)
            with temporary_settings({PREFECT_API_URL: url}):
                yield
        finally:
            server.terminate()


def _listens(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((_LOOPBACK, port)) == 0
