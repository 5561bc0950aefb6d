"""Inspect a large folder on Dask. Run again, it goes on where it stopped.

python pipelines/inspect_folder.py photos/ --out findings/                       on this machine
python pipelines/inspect_folder.py photos/ --out findings/ --scheduler ADDRESS   on a cluster that sees both folders
"""

import argparse
import logging
from collections import Counter, deque
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, get_args

from elscope.errors import ElscopeError
from elscope.inference.champions import models_folder
from elscope.imaging.finding import find
from elscope.grid import Layout
from elscope.grid.locate import Kind
from elscope.batch.run import Batch, with_picture_names
from elscope.batch.details import Details
from elscope.reporting.report import MOST_IN_ONE_FILE
from elscope.inspection.result import Result
from elscope.batch.resumable import Job, ResumableBatch
from elscope.inspection.settings import Settings
from elscope.io.threads import CORES, cores
from launching import launch
from prefect import flow, get_client, get_run_logger, task
from prefect.cache_policies import NO_CACHE
from prefect.settings import PREFECT_API_URL, temporary_settings
from prefect_dask import DaskTaskRunner

_CHUNKS_UNDER_WAY = 256  # so that memory does not grow with the folder
_CORES_PER_WORKER = 4


@task(name="inspect a chunk", retries=1, cache_policy=NO_CACHE)
def inspect_chunk(inspect: Callable[[], None]) -> None:
    """A closure, because Prefect and Dask both walk through plain arguments and rebuild them."""
    inspect()


def fan_out(runner: DaskTaskRunner, work: ResumableBatch, jobs: list[Job], chunk: int) -> None:
    """Dask gives a dead worker's chunk to another, which skips the images that are done."""
    under_way: deque[Any] = deque()
    with runner:
        for start in range(0, len(jobs), chunk):
            parameters = {"inspect": partial(work.inspect, jobs[start : start + chunk])}
            under_way.append(runner.submit(inspect_chunk, parameters))
            if len(under_way) >= _CHUNKS_UNDER_WAY:
                under_way.popleft().result()
        for future in under_way:
            future.result()


@flow(name="elscope-inspect-folder")
def inspect_folder(
    folder: Path,
    out: Path,
    models: Path | None = None,
    settings: Path | None = None,
    kind: Kind = "auto",
    layout: str | None = None,
    no_pictures: bool = False,
    scheduler: str | None = None,
    workers: int | None = None,
    chunk: int = 20,
    table: Path | None = None,
    encoding: str | None = None,
) -> None:
    chosen = Settings.read(settings and settings.resolve())
    found = find([folder.resolve()], chosen.unpowered_suffix)
    images, details = found.images, Details.read(table, found.images, encoding) if table else Details()
    for warning in [*details.warnings, *found.warnings]:
        get_run_logger().warning("%s", warning)
    paged = len(images) > MOST_IN_ONE_FILE
    batch = Batch(out.resolve(), kind, Layout.parse(layout) if layout else None, not no_pictures, paged)
    work, jobs = ResumableBatch.of(batch, models_folder(models).resolve(), chosen), list(with_picture_names(images))
    waiting = [job for job in jobs if not work.is_done(job)]
    get_run_logger().info("%d images, of which %d are still to be inspected", len(jobs), len(waiting))
    if waiting and scheduler:
        fan_out(DaskTaskRunner(address=scheduler), work, waiting, max(chunk, 1))
    elif waiting:  # told the address of a temporary Prefect server, the workers do not each start their own
        with temporary_settings({PREFECT_API_URL: str(get_client(sync_client=True).api_url)}):
            fan_out(DaskTaskRunner(cluster_kwargs=_local(workers)), work, waiting, max(chunk, 1))
    outcomes = work.assemble(jobs, details, found.skipped)
    counts = Counter(outcome.verdict if isinstance(outcome, Result) else "not inspected" for outcome in outcomes)
    account = ", ".join(f"{count} {name}" for name, count in ({"not inspected": 0} | counts).items())
    get_run_logger().info("%s, %d skipped -> %s", account, len(found.skipped), out / "report.html")
    if counts["not inspected"]:
        raise ElscopeError(f"{counts['not inspected']} images were not inspected; {out / 'modules.csv'} has the causes")


def _local(workers: int | None) -> dict[str, Any]:
    """A worker takes one chunk at a time, and spreads its cells over its share of the cores."""
    count = workers or max(1, cores() // _CORES_PER_WORKER)
    addresses = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    return {"n_workers": count, "threads_per_worker": 1, "env": {CORES: str(max(1, cores() // count))}, **addresses}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Inspect a folder on Dask.")
    parser.add_argument("folder", type=Path)
    parser.add_argument("--out", required=True, type=Path)
    parser.add_argument("--models", type=Path, help="default: models, or else the starter")
    parser.add_argument("--settings", type=Path)
    parser.add_argument("--kind", choices=get_args(Kind), default="auto")
    parser.add_argument("--layout", metavar="ROWSxCOLS")
    parser.add_argument("--table", type=Path, help="your own columns for each image")
    parser.add_argument("--encoding", help="of that table, if it is not Unicode")
    parser.add_argument("--no-pictures", action="store_true")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="of a Dask cluster; default: start a local one")
    parser.add_argument("--workers", type=int, help="of the local cluster; default: one for four cores")
    parser.add_argument("--chunk", type=int, default=20, help="images per task")
    logging.getLogger("distributed").setLevel(logging.WARNING)
    launch(inspect_folder, parser)
