"""Rebuild through DVC, with each stage as a Prefect task.

python pipelines/rebuild.py                      once
python pipelines/rebuild.py --cron "0 2 * * *"   every night, until stopped
"""

import argparse
import csv
from typing import Any

from elscope.workspace import paths
from dvc_tasks import reproduce, stages_in_order
from launching import launch
from prefect import flow, task
from prefect.artifacts import create_markdown_artifact, create_table_artifact

_COLUMNS = ["run", "task", "method", "fraction", "val_score", "val_human_f1_2px_crack", "val_cell_score"]


@flow(name="elscope-rebuild")
def rebuild(retries: int = 2, retry_delay_seconds: float = 10) -> None:
    """DVC decides what is stale, so a stage that is up to date passes at once."""
    retrying, printed = reproduce.with_options(retries=retries, retry_delay_seconds=retry_delay_seconds), {}
    for stage in stages_in_order():
        printed[stage] = retrying(stage)
    report(printed.get("promote", []))


@task(name="report")
def report(of_promotion: Any) -> None:
    """The runs' scores and the promotion's outcome, as artifacts."""
    if paths.SUMMARY_TABLE.is_file():
        with paths.SUMMARY_TABLE.open(encoding="utf-8") as file:
            rows = [{key: row[key] for key in _COLUMNS if key in row} for row in csv.DictReader(file)]
        create_table_artifact(rows, key="elscope-scores", description="Each run's scores on val")
    outcomes = [line for line in of_promotion if line.startswith(("As the", "Warning"))]
    text = "\n".join(f"    {line}" for line in outcomes)  # as code, so that users' names of classes stay text
    create_markdown_artifact(text or "Nothing has challenged the champions.", key="elscope-promotion")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Rebuild through DVC.")
    parser.add_argument("--retries", type=int, default=2)
    launch(rebuild, parser)
