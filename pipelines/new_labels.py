"""Take new labels from inbox/, version and validate them, retrain, and promote only a better model.

python pipelines/new_labels.py                         once
python pipelines/new_labels.py --cron "*/15 * * * *"   until stopped
"""

import argparse
import time
from datetime import datetime
from pathlib import Path

from elscope.workspace.params import load_params
from elscope.importing.run import add, reviewed_dataset
from elscope.importing.source import Options
from elscope.errors import ElscopeError
from elscope.workspace.creation import watch_datasets
from dvc_tasks import is_stale
from launching import launch
from prefect import flow, get_run_logger, task
from rebuild import rebuild

INBOX = Path("inbox")
ADDED, REFUSED = INBOX / "added", INBOX / "refused"


@task(name="look in the inbox")
def arrivals(settle_seconds: float) -> list[Path]:
    """Files and folders in which nothing changes between two looks, so that their copying has ended."""

    def look() -> dict[Path, list[tuple[Path, int, int]]]:
        waiting = [path for path in INBOX.iterdir() if path not in (ADDED, REFUSED) and not path.name.startswith(".")]
        waiting.sort(key=lambda path: path.stat().st_mtime)  # a later correction outranks an earlier one
        return {
            path: [(part, part.lstat().st_size, part.lstat().st_mtime_ns) for part in [path, *sorted(path.rglob("*"))]]
            for path in waiting
        }

    INBOX.mkdir(exist_ok=True)
    if before := look():
        time.sleep(settle_seconds)
    return [path for path, parts in look().items() if before.get(path) == parts]


@task(name="add to the data set", task_run_name="add {path}")
def take(path: Path) -> bool:
    """One bad file holds up no other: it is set aside, with its cause."""
    name = f"{datetime.now():%Y%m%d-%H%M%S}-{path.name}"
    try:
        report, _ = add(path, reviewed_dataset(path) or load_params().data.names[-1], Options())
    except ElscopeError as error:
        path.rename(_made(REFUSED) / name)
        (REFUSED / f"{name}.txt").write_text(f"{error}\n", encoding="utf-8")
        get_run_logger().error("%s", error)
        return False
    watch_datasets()
    path.rename(_made(ADDED) / name)
    get_run_logger().info("%s", report)
    return True


@flow(name="elscope-new-labels")
def new_labels(settle_seconds: float = 10) -> None:
    """DVC is asked what is stale, so labels from `elscope data add` or `git pull` count too."""
    load_params()  # a typo there is no reason to refuse anyone's labels
    refused = [path.name for path in arrivals(settle_seconds) if not take(path)]
    if is_stale():
        rebuild(retries=1)
    if refused:
        raise ElscopeError(f"{', '.join(refused)} could not be added; {REFUSED} has the causes")


def _made(folder: Path) -> Path:
    folder.mkdir(exist_ok=True)
    return folder


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Retrain when there are new labels.")
    parser.add_argument("--settle-seconds", type=float, default=10, help="how long a file must have been left alone")
    launch(new_labels, parser)
