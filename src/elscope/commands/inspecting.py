"""inspect, serve and calibrate: the commands that need no training tools."""

import argparse
import os
import sys
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING

from elscope.commands.servers import become_server
from elscope.errors import ElscopeError

if TYPE_CHECKING:
    from elscope.inference.champions import Champions

EXAMPLE = Path(__file__).parents[1] / "example.jpg"


def inspect(arguments: argparse.Namespace) -> None:
    from elscope.imaging.folders import find_images
    from elscope.imaging.grid import Layout
    from elscope.inspection.inspector import Inspector
    from elscope.inspection.result import Failure
    from elscope.inspection.settings import Settings
    from elscope.progress import say, with_progress
    from elscope.reporting.batch import Batch

    layout = Layout.parse(arguments.layout) if arguments.layout else None
    if not (paths := arguments.paths + [EXAMPLE] * arguments.example):
        raise ElscopeError("name the images or folders to inspect, or try --example")
    images = find_images(paths)
    inspector = Inspector(arguments.models, Settings.read(arguments.settings))
    _remark_on(inspector.champions)
    counts: Counter[str] = Counter()
    outcomes = Batch(arguments.out, arguments.kind, layout, not arguments.no_pictures).run(inspector, images)
    for outcome in with_progress(outcomes, "Images", len(images)):
        if isinstance(outcome, Failure):
            counts["not inspected"] += 1
            say(f"error: {outcome.image}: {outcome.error}", is_error=True)
        else:
            counts[outcome.verdict] += 1
            say(": ".join([f"{outcome.verdict:<7}{outcome.image}", *outcome.reasons[:1]]))
    print(
        ", ".join(f"{count} {verdict}" for verdict, count in counts.items()),
        "->",
        arguments.out / "report.html",
    )
    if counts["not inspected"]:
        sys.exit(1)


def serve(arguments: argparse.Namespace) -> None:
    from elscope.inspection.inspector import Inspector
    from elscope.inspection.settings import Settings

    # Loading once here turns a worker's traceback into a message.
    _remark_on(Inspector(arguments.models, Settings.read(arguments.settings)).champions)
    if arguments.models:
        os.environ["ELSCOPE_MODELS"] = str(arguments.models.resolve())
    if arguments.settings:
        os.environ["ELSCOPE_SETTINGS"] = str(arguments.settings.resolve())
    become_server(["bentoml", "serve", "elscope.serving.service:Elscope"], arguments.host, arguments.port)


def calibrate(arguments: argparse.Namespace) -> None:
    from elscope.imaging.folders import find_images
    from elscope.imaging.grid import Layout
    from elscope.imaging.lens import calibrate_lens

    photos = [image.path for image in find_images(arguments.paths)]
    lens, left_out = calibrate_lens(photos, Layout.parse(arguments.board))
    for cause in left_out:
        print(f"left out {cause}", file=sys.stderr)
    lens.write(arguments.out)
    print(f"The lens fits to {lens.error_px:.2f} px. To use it, add `lens: {arguments.out}` to inspection.yaml.")


def _remark_on(champions: "Champions") -> None:
    if "starter" in (champions.classifier.name, champions.segmenter.name):
        print("Using the starter model, which is for non-commercial use.", file=sys.stderr)
    if champions.is_smoke:
        print("warning: these are smoke models, and their findings mean nothing", file=sys.stderr)
