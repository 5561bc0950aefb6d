"""inspect, serve and calibrate: the commands that need no training tools."""

import argparse
import os
import sys
from collections import Counter

from elscope.commands.servers import become_server


def inspect(arguments: argparse.Namespace) -> None:
    from elscope.imaging.folders import find_images
    from elscope.imaging.grid import Layout
    from elscope.inspection.inspector import Inspector
    from elscope.inspection.result import Failure
    from elscope.inspection.settings import Settings
    from elscope.reporting.batch import Batch

    layout = Layout.parse(arguments.layout) if arguments.layout else None
    images = find_images(arguments.paths)
    inspector = Inspector(arguments.models, Settings.read(arguments.settings))
    warn_of_smoke(inspector.champions.is_smoke)
    counts: Counter[str] = Counter()
    for outcome in Batch(arguments.out, arguments.kind, layout, not arguments.no_pictures).run(inspector, images):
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


def serve(arguments: argparse.Namespace) -> None:
    from elscope.inspection.inspector import Inspector
    from elscope.inspection.settings import Settings

    # Loading once here turns a worker's traceback into a message.
    warn_of_smoke(Inspector(arguments.models, Settings.read(arguments.settings)).champions.is_smoke)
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


def warn_of_smoke(is_smoke: bool) -> None:
    if is_smoke:
        print("warning: these are smoke models, and their findings mean nothing", file=sys.stderr)
