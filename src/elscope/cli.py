"""The `elscope` command. Each handler imports what it needs, so that `--help` is instant."""

import argparse
import os
import socket
import sys
from collections import Counter
from pathlib import Path
from typing import NoReturn

from elscope.errors import ElscopeError, without_traceback

_PROFILES = ["smoke", "default", "paper"]
_LOOPBACK = "127.0.0.1"


def main(argv: list[str] | None = None) -> None:
    arguments = _parser().parse_args(argv)
    with without_traceback():
        arguments.handler(arguments)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="elscope", description="Find defects in EL images of solar cells and modules."
    )
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(handler: object, name: str, summary: str) -> argparse.ArgumentParser:
        added = commands.add_parser(name, help=summary, description=summary)
        added.set_defaults(handler=handler)
        return added

    inspect = command(_inspect, "inspect", "inspect images: results, tables, pictures and a report")
    inspect.add_argument("paths", nargs="+", type=Path, metavar="PATH", help="files or folders")
    inspect.add_argument("--out", required=True, type=Path, metavar="DIR")
    inspect.add_argument("--kind", choices=["auto", "cell", "module"], default="auto")
    inspect.add_argument("--layout", metavar="ROWSxCOLS", help="the module's cells, such as 6x10")
    inspect.add_argument("--no-pictures", action="store_true")

    serve = command(_serve, "serve", "serve the champions: POST /predict, and a page at /")
    serve.add_argument("--port", type=int, default=3000)
    serve.add_argument("--host", default=_LOOPBACK)

    for inspecting in (inspect, serve):
        inspecting.add_argument("--models", type=Path, default=Path("models"), metavar="DIR", help="default: models")
        inspecting.add_argument("--settings", type=Path, metavar="FILE", help="default: inspection.yaml, if present")

    calibrate = command(_calibrate, "calibrate", "measure a lens on checkerboard photos")
    calibrate.add_argument("paths", nargs="+", type=Path, metavar="PATH", help="files or folders")
    calibrate.add_argument("--board", required=True, metavar="ROWSxCOLS", help="the board's inner corners")
    calibrate.add_argument("--out", type=Path, default=Path("lens.json"), metavar="FILE")

    init = command(_init, "init", "make a new workspace")
    init.add_argument("folder", type=Path, metavar="DIR")
    init.add_argument("--profile", choices=_PROFILES, default="default")

    command(_profile, "profile", "switch params.yaml to a profile").add_argument("name", choices=_PROFILES)
    command(_ui, "ui", "open this workspace's runs in the MLflow UI").add_argument("--port", type=int, default=5000)
    rollback = command(_rollback, "rollback", "make the previous champion the champion again")
    rollback.add_argument("task", choices=["classifier", "segmenter"])
    return parser


def _inspect(arguments: argparse.Namespace) -> None:
    from elscope.imaging.folders import find_images
    from elscope.imaging.grid import Layout
    from elscope.inspection.batch import inspect_all
    from elscope.inspection.inspector import Inspector
    from elscope.inspection.result import Failure
    from elscope.inspection.settings import Settings

    layout = Layout.parse(arguments.layout) if arguments.layout else None
    images = find_images(arguments.paths)
    inspector = Inspector(arguments.models, Settings.read(arguments.settings))
    _warn_of_smoke(inspector.champions.is_smoke)
    counts: Counter[str] = Counter()
    pictures = not arguments.no_pictures
    for outcome in inspect_all(inspector, images, arguments.out, arguments.kind, layout, pictures=pictures):
        if isinstance(outcome, Failure):
            counts["not inspected"] += 1
            print(f"error: {outcome.image}: {outcome.error}", file=sys.stderr)
        else:
            counts[outcome.verdict] += 1
            print(f"{outcome.verdict:<7}{outcome.image}", *outcome.reasons[:1], sep=": ")
    print(
        ", ".join(f"{count} {verdict}" for verdict, count in counts.items()),
        "->",
        arguments.out / "report.html",
    )
    if counts["not inspected"]:
        sys.exit(1)


def _serve(arguments: argparse.Namespace) -> None:
    from elscope.inspection.inspector import Inspector
    from elscope.inspection.settings import Settings

    # Loading once here turns a worker's traceback into a message.
    _warn_of_smoke(Inspector(arguments.models, Settings.read(arguments.settings)).champions.is_smoke)
    os.environ["ELSCOPE_MODELS"] = str(arguments.models.resolve())
    if arguments.settings:
        os.environ["ELSCOPE_SETTINGS"] = str(arguments.settings.resolve())
    _become_server(["bentoml", "serve", "elscope.serving.service:Elscope"], arguments.host, arguments.port)


def _calibrate(arguments: argparse.Namespace) -> None:
    from elscope.imaging.folders import find_images
    from elscope.imaging.grid import Layout
    from elscope.imaging.lens import calibrate_lens

    photos = [image.path for image in find_images(arguments.paths)]
    lens, left_out = calibrate_lens(photos, Layout.parse(arguments.board))
    for cause in left_out:
        print(f"left out {cause}", file=sys.stderr)
    lens.write(arguments.out)
    print(f"The lens fits to {lens.error_px:.2f} px. To use it, add `lens: {arguments.out}` to inspection.yaml.")


def _init(arguments: argparse.Namespace) -> None:
    from elscope.workspace import create_workspace, require_training_tools, switch_profile

    require_training_tools()
    create_workspace(arguments.folder)
    switch_profile(arguments.folder / "params.yaml", arguments.profile)
    print(f"Made a workspace in {arguments.folder}. Run `dvc repro` there, then `elscope serve`.")


def _profile(arguments: argparse.Namespace) -> None:
    from elscope.workspace import switch_profile

    print("\n".join(switch_profile(Path("params.yaml"), arguments.name)) or f"The profile is {arguments.name} already.")


def _ui(arguments: argparse.Namespace) -> None:
    from elscope.workspace import require_workspace

    require_workspace()
    from elscope.registry.store import connect, remote_uri, tracking_uri

    if (remote_uri() or "").startswith(("http", "databricks")):
        print("The runs are on the server in MLFLOW_TRACKING_URI, which has its own UI.")
        return
    connect()
    os.environ.setdefault("MLFLOW_SERVER_ENABLE_JOB_EXECUTION", "false")  # spares eight idle workers
    _become_server(["mlflow", "ui", "--backend-store-uri", tracking_uri(), "--workers", "1"], _LOOPBACK, arguments.port)


def _rollback(arguments: argparse.Namespace) -> None:
    from elscope.workspace import require_workspace

    require_workspace()
    from elscope.config import load_params
    from elscope.stages.promote import changing_champions

    with changing_champions(load_params()) as registry:
        outcome = registry.roll_back(arguments.task)
    print(outcome)


def _warn_of_smoke(is_smoke: bool) -> None:
    if is_smoke:
        print("warning: these are smoke models, and their findings mean nothing", file=sys.stderr)


def _become_server(module_and_arguments: list[str], host: str, port: int) -> NoReturn:
    """Replace this process, so that signals reach the server itself."""
    try:
        socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET).close()
    except (OSError, OverflowError) as error:
        raise ElscopeError(f"cannot listen on {host}:{port} ({error}). Choose another --port.") from None
    print(f"Starting on http://{host}:{port}", flush=True)
    os.execv(sys.executable, [sys.executable, "-m", *module_and_arguments, "--host", host, "--port", str(port)])
