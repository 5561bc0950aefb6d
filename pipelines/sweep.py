"""Add label fractions and seeds to the table of runs in params.yaml, and rebuild.

python pipelines/sweep.py --fractions 0.1 0.5 --seeds 1 2 [--cron "0 2 * * 6"]
"""

import argparse
from pathlib import Path

from elscope.workspace.editing import widen_sweep
from launching import launch
from prefect import flow, task
from rebuild import rebuild


@task(name="widen the sweep")
def widen(fractions: list[float], seeds: list[int]) -> None:
    widen_sweep(Path("params.yaml"), fractions, seeds)


@flow(name="elscope-sweep")
def sweep(fractions: list[float], seeds: list[int]) -> None:
    """The new runs stay in params.yaml, so a plain `dvc repro` gives the same runs, tables and champions."""
    widen(fractions, seeds)
    rebuild()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Sweep label fractions and seeds.")
    parser.add_argument("--fractions", type=float, nargs="+", default=[])
    parser.add_argument("--seeds", type=int, nargs="+", default=[])
    launch(sweep, parser)
