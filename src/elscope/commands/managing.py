"""init, upgrade, profile, preset, ui, promote and rollback."""

import argparse
import os
import re
from pathlib import Path

from elscope.commands.servers import LOOPBACK, become_server


def init(arguments: argparse.Namespace) -> None:
    from elscope.workspace.creation import create_workspace, require_training_tools
    from elscope.workspace.profiles import switch_profile

    require_training_tools()
    create_workspace(arguments.folder)
    switch_profile(arguments.folder / "params.yaml", arguments.profile)
    print(f"Made a workspace in {arguments.folder}. Run `dvc repro` there, then `elscope serve`.")


def upgrade(arguments: argparse.Namespace) -> None:
    from elscope.workspace.creation import require_workspace, upgrade_workspace

    require_workspace()
    print("\n".join(upgrade_workspace()) or "The workspace is up to date.")


def profile(arguments: argparse.Namespace) -> None:
    from elscope.workspace.editing import set_params
    from elscope.workspace.estimate import announcement
    from elscope.workspace.params import load_params
    from elscope.workspace.profiles import switch_profile

    name = arguments.name or load_params().profile
    print("\n".join(switch_profile(Path("params.yaml"), name)) or f"The profile is {name}.")
    if arguments.csb:
        print(*set_params(Path("params.yaml"), {"data.csb": arguments.csb}), sep="\n")
    print(announcement(load_params()))


def preset(arguments: argparse.Namespace) -> None:
    """The earlier way to a paper's classifier. Scripts may still call it, and the help no longer lists it."""
    from elscope.workspace.profiles import switch_classifier

    changes = switch_classifier(Path("params.yaml"), arguments.name.replace("elscope", "default"))
    print("\n".join(changes) or f"The classifier is {arguments.name}'s already.")


def ui(arguments: argparse.Namespace) -> None:
    from elscope.workspace.creation import require_workspace

    require_workspace()
    from elscope.registry.store import connect, explaining_failures, remote_uri, tracking_uri
    from elscope.registry.views import comparison_pages

    with explaining_failures():
        pages = comparison_pages(connect())
    is_served = (remote_uri() or "").startswith(("http", "databricks"))
    address = (
        re.sub(r"//[^/]*@", "//", tracking_uri()).rstrip("/") if is_served else f"http://{LOOPBACK}:{arguments.port}"
    )
    for title, page in pages.items():
        print(f"{title}: {address}{page}")
    if is_served:
        print("The runs are on your MLflow server, which has its own UI.")
        return
    os.environ.setdefault("MLFLOW_SERVER_ENABLE_JOB_EXECUTION", "false")  # spares eight idle workers
    command = ["mlflow", "ui", "--backend-store-uri", tracking_uri(), "--workers", "1"]
    become_server(command, LOOPBACK, arguments.port, next(iter(pages.values()), ""))


def promote(arguments: argparse.Namespace) -> None:
    from elscope.workspace.creation import require_workspace

    require_workspace()
    from elscope.promotion import by_hand

    if arguments.run or arguments.pin is not None:
        print(by_hand.promote(arguments.run, arguments.task, arguments.pin))
    else:
        print(by_hand.standings())


def rollback(arguments: argparse.Namespace) -> None:
    from elscope.workspace.creation import require_workspace

    require_workspace()
    from elscope.promotion import by_hand

    print(by_hand.roll_back(arguments.task))
