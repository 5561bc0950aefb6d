"""The `elscope` command's arguments. The handlers are in `commands`."""

import argparse
import io
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from elscope import __version__
from elscope.commands import doctor, importing, inspecting, labelling, managing
from elscope.commands.servers import LOOPBACK
from elscope.errors import without_traceback
from elscope.importing.formats import FORMATS

_PROFILES = ["smoke", "default", "adapt", "release", "study", "paper", "wang", "bartler", "otamendi"]
_TASKS = ["classifier", "segmenter"]
_KINDS = ["auto", "cell", "module"]


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        prog="elscope", description="Find defects in EL images of solar cells and modules."
    )
    parser.add_argument("--version", action="version", version=f"elscope {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for add in (_add_inspecting, _add_importing, _add_labelling, _add_managing):
        add(commands)
    arguments = parser.parse_args(argv)
    for stream in (sys.stdout, sys.stderr):  # a name that the console's code page lacks must not end a batch
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    with without_traceback():
        arguments.handler(arguments)


def _add_inspecting(commands: Any) -> None:
    inspect = _command(commands, inspecting.inspect, "inspect images: results, tables, pictures and a report")
    inspect.add_argument("paths", nargs="*", type=Path, metavar="PATH", help="files or folders")
    inspect.add_argument("--example", action="store_true", help="inspect the synthetic module that the package holds")
    inspect.add_argument("--no-pictures", action="store_true")
    inspect.add_argument("--table", type=Path, metavar="FILE", help="your own columns for each image, as CSV or Excel")
    inspect.add_argument("--encoding", help="of that table, if it is not Unicode, such as gb18030")
    inspect.add_argument("--export", choices=["coco", "cvat", "yolo"], help="also write the findings as labels")

    compare = _command(commands, inspecting.compare, "say what has changed between two photos of a module")
    compare.add_argument("before", type=Path, metavar="BEFORE", help="a photo, or a folder")
    compare.add_argument("after", type=Path, metavar="AFTER", help="the later one; folders pair by name")

    for command in (inspect, compare):
        command.add_argument("--out", required=True, type=Path, metavar="DIR")
        command.add_argument("--kind", choices=_KINDS, default="auto")
        command.add_argument("--layout", metavar="ROWSxCOLS", help="the module's cells, such as 6x10")
        command.add_argument("--report", choices=["single", "pages"], help="default: one file for up to 20 photos")

    serve = _command(commands, inspecting.serve, "serve the champions: POST /predict, and a page at /")
    serve.add_argument("--port", type=int, default=3000)
    serve.add_argument("--host", default=LOOPBACK)

    adapt = _command(commands, inspecting.adapt, "fit the model to your camera from a few cells, with no training")
    adapt.add_argument(
        "folder",
        type=Path,
        metavar="FOLDER",
        help="with good/ and perhaps defective/, other labelled cells, or a reviewed output",
    )
    adapt.add_argument("--out", required=True, type=Path, metavar="DIR", help="which then works as --models DIR")
    adapt.add_argument(
        "--false-alarms",
        type=_share,
        default=0.05,
        metavar="SHARE",
        help="of good cells that may be flagged; default: 0.05",
    )

    for command in (inspect, compare, serve, adapt):
        command.add_argument("--models", type=Path, metavar="DIR", help="default: models, or else the starter")
        command.add_argument("--settings", type=Path, metavar="FILE", help="default: inspection.yaml, if present")
        command.add_argument("--thorough", action="store_true", help="add DINOv2's score, which is slower")

    check = _command(commands, doctor.doctor, "show versions, device, model and speed, for a bug report")
    check.add_argument("--models", type=Path, metavar="DIR")

    calibrate = _command(commands, inspecting.calibrate, "measure a lens on photos of a checkerboard or a circle grid")
    calibrate.add_argument("paths", nargs="+", type=Path, metavar="PATH", help="files or folders")
    calibrate.add_argument(
        "--board", required=True, metavar="ROWSxCOLS", help="the board's inner corners, or its circles"
    )
    calibrate.add_argument("--out", type=Path, default=Path("lens.json"), metavar="FILE")


def _add_importing(commands: Any) -> None:
    data = _group(commands, "data", "bring your own images and labels")
    check = _command(data, importing.check, "say what PATH holds and what is wrong with it; changes nothing")
    check.add_argument("--json", action="store_true")
    check.add_argument("--pictures", type=Path, metavar="DIR", help="draw contact sheets of the labels and masks")
    add = _command(data, importing.add, "check PATH, add it to a data set, and version that with DVC")
    add.add_argument("--name", required=True, help="of the data set, new or existing")
    add.add_argument("--skip-bad", action="store_true", help="leave out the images that have errors")
    add.add_argument("--credit", default="", metavar="TEXT", help="who made the data, for the model cards")
    add.add_argument("--licence", default="", metavar="TEXT")
    fetch = _command(data, importing.fetch, "bring a public data set into the workspace, and version it with DVC")
    fetch.add_argument("name", choices=["csb"])
    fetch.add_argument("--from", dest="source", metavar="FOLDER|URL", help="default: its public repository")
    for command in (check, add):
        option = command.add_argument
        option("path", type=Path, metavar="PATH", help="a folder, a zip file, or a file of labels")
        option("--images", type=Path, metavar="DIR", help="where the images are, if not with the labels")
        option("--format", choices=list(FORMATS), help="default: recognised")
        option("--classes", type=Path, metavar="FILE", help="names the values or colours of masks")
        option(
            "--map", action="append", type=_pair, default=[], metavar="NAME=CLASS", help="CLASS may be good or ignore"
        )
        option("--encoding", help="of text files that are not Unicode, such as gb18030")
        option("--kind", choices=_KINDS, default="auto", help="what unlabelled images show")
        option("--layout", metavar="ROWSxCOLS", help="of module photos")
        option("--module-pattern", type=_pattern, metavar="REGEX", help="its first group finds the module in a path")
        option("--split", choices=["module", "official"], default="module")
        option("--boxes", choices=["masks", "classes"], default="masks", help="fill boxes, or only note their classes")
        option("--line-width", type=_width, metavar="PIXELS", help="of cracks that are drawn as lines")
        option("--origin", choices=["human", "silver"], help="silver where a model drew the masks")


def _add_labelling(commands: Any) -> None:
    annotate = _command(commands, labelling.annotate, "give silver masks to the data set that params.yaml names")
    annotate.add_argument(
        "--with",
        dest="annotator",
        choices=["autoencoder", "champion"],
        help="by default the champion, unless data.starter is off",
    )
    annotate.add_argument("--pictures", type=_count, default=24, metavar="N", help="cells whose steps are drawn")
    annotate.add_argument("--out", type=Path, default=Path("reports/annotations"), metavar="DIR")

    review = _group(commands, "review", "correct findings, or label the most instructive cells in Label Studio")
    apply = _command(review, inspecting.apply, "rewrite an output folder with the corrections in its review.csv")
    apply.add_argument("out", type=Path, metavar="OUT")
    apply.add_argument("--settings", type=Path, metavar="FILE", help="new limits, criteria, lot or report details")
    apply.add_argument("--table", type=Path, metavar="FILE", help="a new table of your own columns")
    apply.add_argument("--encoding", help="of that table, if it is not Unicode")
    apply.set_defaults(thorough=False)
    export = _command(review, labelling.export, "write the queue's tasks and a labelling config")
    export.add_argument("--count", type=_count, default=100, metavar="N")
    export.add_argument("--out", type=Path, default=Path("reports/review"), metavar="DIR")
    corrections = _command(review, labelling.import_, "take Label Studio's JSON export as human labels")
    corrections.add_argument("path", type=Path, metavar="FILE")


def _add_managing(commands: Any) -> None:
    init = _command(commands, managing.init, "make a new workspace")
    init.add_argument("folder", type=Path, metavar="DIR")
    init.add_argument("--profile", choices=_PROFILES, default="default")

    _command(commands, managing.upgrade, "give a workspace from an earlier release this one's stages and flows")

    profile = _command(commands, managing.profile, "switch params.yaml to a profile")
    profile.add_argument("name", nargs="?", choices=_PROFILES, help="default: the present one")
    profile.add_argument("--csb", metavar="FOLDER|URL", help="where the `fetch` stage gets CSB's tiles")
    preset = commands.add_parser("preset")
    preset.set_defaults(handler=managing.preset)
    preset.add_argument("name", choices=["elscope", "wang", "bartler", "otamendi"])
    ui = _command(commands, managing.ui, "open this workspace's runs in the MLflow UI")
    ui.add_argument("--port", type=int, default=5000)
    promote = _command(commands, managing.promote, "make a run the champion by hand, or show who is champion")
    promote.add_argument("run", nargs="?", metavar="RUN", help="a run of params.yaml, a model's id, or starter")
    promote.add_argument("--as", dest="task", choices=_TASKS, help="default: each task that the model can do")
    promote.add_argument("--pin", action=argparse.BooleanOptionalAction, help="let only a person replace the champion")
    rollback = _command(commands, managing.rollback, "make the previous champion the champion again")
    rollback.add_argument("task", choices=_TASKS)


def _command(commands: Any, handler: Callable[[argparse.Namespace], None], summary: str) -> argparse.ArgumentParser:
    added = commands.add_parser(handler.__name__.rstrip("_"), help=summary, description=summary)
    added.set_defaults(handler=handler)
    return added


def _group(commands: Any, name: str, summary: str) -> Any:
    return commands.add_parser(name, help=summary, description=summary).add_subparsers(required=True, metavar="COMMAND")


def _pair(text: str) -> tuple[str, str]:
    name, _, target = text.rpartition("=")
    if not (name.strip() and target.strip()):
        raise argparse.ArgumentTypeError(f"{text!r} is not NAME=CLASS")
    return name, target


def _pattern(text: str) -> str:
    try:
        return re.compile(text).pattern
    except re.error as error:
        raise argparse.ArgumentTypeError(f"{text!r} is no regular expression: {error}") from None


def _share(text: str) -> float:
    with suppress(ValueError):
        if 0 < (share := float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)) <= 0.5:
            return share
    raise argparse.ArgumentTypeError(f"{text!r} is not a share above 0 and up to 0.5, such as 0.05 or 5%")


def _width(text: str) -> int:
    if not 0 < _count(text) <= 1000:
        raise argparse.ArgumentTypeError(f"{text!r} is not from 1 to 1000")
    return int(text)


def _count(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number")
    return int(text)
