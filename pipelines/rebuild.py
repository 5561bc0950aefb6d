"""Rebuild through DVC, with each stage as a Prefect task.

python pipelines/rebuild.py                      once
python pipelines/rebuild.py --cron "0 2 * * *"   every night, until stopped
"""

import argparse

from dvc_tasks import reproduce, stages_in_order
from launching import launch
from prefect import flow


@flow(name="elscope-rebuild")
def rebuild(retries: int = 2, retry_delay_seconds: float = 10) -> None:
    """DVC decides what is stale, so a stage that is up to date passes at once."""
    for stage in stages_in_order():
        reproduce.with_options(retries=retries, retry_delay_seconds=retry_delay_seconds)(stage)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Rebuild through DVC.")
    parser.add_argument("--retries", type=int, default=2)
    launch(rebuild, parser)
