"""inspect, compare, review apply, adapt, serve and calibrate: the commands that need no training tools."""

import argparse
import os
import sys
from collections import Counter
from functools import partial
from itertools import zip_longest
from pathlib import Path
from typing import TYPE_CHECKING

from elscope.commands.servers import become_server
from elscope.errors import ElscopeError, printable

if TYPE_CHECKING:
    from elscope.batch.overview import Overview
    from elscope.inspection.inspector import Inspector
    from elscope.inspection.result import Failure, ModuleResult, Result
    from elscope.inspection.settings import Settings


def inspect(arguments: argparse.Namespace) -> None:
    from elscope.batch.details import Details
    from elscope.batch.run import Batch
    from elscope.grid import Layout
    from elscope.imaging.finding import find
    from elscope.io.packaged import EXAMPLE
    from elscope.io.progress import with_progress

    layout = Layout.parse(arguments.layout) if arguments.layout else None
    if not (paths := [*arguments.paths, EXAMPLE] if arguments.example else arguments.paths):
        raise ElscopeError("name the images or folders to inspect, or try --example")
    inspector = _inspector(arguments)
    found = find(paths, inspector.settings.unpowered_suffix)
    details = Details.read(arguments.table, found.images, arguments.encoding) if arguments.table else Details()
    _warn([*details.warnings, *found.warnings])
    paged = _is_paged(arguments, len(found.images))
    batch = Batch(arguments.out, arguments.kind, layout, not arguments.no_pictures, paged, arguments.export)
    outcomes = batch.run(inspector, found.images, details, found.skipped, _end_of_batch)
    verdicts, counts = Counter[str](), Counter[str]()
    for outcome in with_progress(outcomes, "Images", len(found.images)):
        counts.update(_announce(outcome, verdicts))
    if counts["unfamiliar"]:
        _warn([f"{counts['unfamiliar']} of the images are unlike any that the model knows: try `elscope adapt`"])
    _conclude("inspected", counts["inspected"], verdicts, counts["failed"], len(found.skipped), arguments.out)


def apply(arguments: argparse.Namespace) -> None:
    from elscope.batch.details import Details
    from elscope.batch.review import apply_review
    from elscope.inspection.result import Result, titled_modules

    verdicts, reviewed, overruled = Counter[str](), 0, 0
    settings = _settings(arguments) if arguments.settings else None
    table = partial(Details.read, arguments.table, encoding=arguments.encoding) if arguments.table else None
    for outcome in apply_review(arguments.out, settings, table, _warn, _end_of_batch):
        for title, module in titled_modules(outcome) if isinstance(outcome, Result) else ():
            verdicts[module.verdict] += 1
            reviewed += (marked := sum(cell.reviewed is not None for cell in module.cells))
            overruled += sum(cell.overruled for cell in module.cells)
            if marked or module.decision:
                print(printable(_line_of(title, module)))
    counts = ", ".join(f"{count} {verdict}" for verdict, count in verdicts.items())
    print(f"{reviewed} cells reviewed, {overruled} overruled: {counts} ->", arguments.out / "report.html")


def adapt(arguments: argparse.Namespace) -> None:
    from elscope.adaptation.adapting import adapt_folder
    from elscope.importing.labels import read_labels

    settings, share = _settings(arguments), arguments.false_alarms
    print(adapt_folder(arguments.folder, arguments.out, settings, share, arguments.models, read_labels))
    print(f"To use it: elscope inspect PHOTOS --models {arguments.out} --out DIR")


def compare(arguments: argparse.Namespace) -> None:
    from elscope.batch.changes import Changes, paired
    from elscope.grid import Layout
    from elscope.imaging.finding import find
    from elscope.io.progress import say, with_progress

    layout = Layout.parse(arguments.layout) if arguments.layout else None
    for path in (paths := [arguments.before, arguments.after]):
        if not path.exists():
            raise ElscopeError(f"{path}: no such file or folder")
    if arguments.before.is_dir() != arguments.after.is_dir():
        raise ElscopeError("compare takes two photos, or two folders")
    inspector = _inspector(arguments)
    before, after = (find([path], inspector.settings.unpowered_suffix) for path in paths)
    _warn([*before.warnings, *after.warnings])
    pairs = (
        paired(before.images, after.images)
        if arguments.before.is_dir()
        else list(zip_longest(before.images, after.images))
    )
    changes = Changes(arguments.out, arguments.kind, layout, _is_paged(arguments, 2 * len(pairs)))
    outcomes, failed = Counter[str](), 0
    for found in with_progress(changes.run(inspector, pairs), "Pairs", len(pairs)):
        if found.error:
            failed += 1
            say(f"error: {found.after or found.before}: {found.error}", is_error=True)
        else:
            outcomes["changed" if found.changed else "unchanged"] += 1
            kinds = Counter(change.change for change in found.changed)
            say(f"{found.after}: {', '.join(f'{kind} ({count})' for kind, count in kinds.items()) or 'no change'}")
            _warn([f"{found.after}: {found.remarks[0]}"] if not found.same_current else [])
    _conclude("compared", outcomes.total(), outcomes, failed, len(before.skipped + after.skipped), arguments.out)


def serve(arguments: argparse.Namespace) -> None:
    _inspector(arguments)  # loading once here turns a worker's traceback into a message
    if arguments.models:
        os.environ["ELSCOPE_MODELS"] = str(arguments.models.resolve())
    if arguments.settings:
        os.environ["ELSCOPE_SETTINGS"] = str(arguments.settings.resolve())
    if arguments.thorough:
        os.environ["ELSCOPE_THOROUGH"] = "1"
    become_server(["bentoml", "serve", "elscope.serving.service:Elscope"], arguments.host, arguments.port)


def calibrate(arguments: argparse.Namespace) -> None:
    from elscope.grid import Layout
    from elscope.imaging.finding import find_images
    from elscope.imaging.lens import calibrate_lens

    photos = [image.path for image in find_images(arguments.paths)]
    lens, left_out = calibrate_lens(photos, Layout.parse(arguments.board))
    for cause in left_out:
        print(f"left out {printable(cause)}", file=sys.stderr)
    lens.write(arguments.out)
    print(f"The lens fits to {lens.error_px:.2f} px. To use it, add `lens: {arguments.out}` to inspection.yaml.")


def _inspector(arguments: argparse.Namespace) -> "Inspector":
    from elscope.inspection.inspector import Inspector

    inspector = Inspector(arguments.models, _settings(arguments))
    if starters := [name for name in inspector.versions.values() if name.startswith("starter")]:
        print(f"Using the starter model ({starters[0]}), which is for non-commercial use.", file=sys.stderr)
    if not inspector.device.startswith("CPU"):
        print(f"Running on the {inspector.device}.", file=sys.stderr)
    if inspector.champions.is_smoke:
        print("warning: these are smoke models, and their findings mean nothing", file=sys.stderr)
    return inspector


def _is_paged(arguments: argparse.Namespace, photos: int) -> bool:
    from elscope.reporting.report import MOST_IN_ONE_FILE

    return arguments.report == "pages" if arguments.report else photos > MOST_IN_ONE_FILE


def _settings(arguments: argparse.Namespace) -> "Settings":
    from elscope.inspection.settings import Settings

    settings = Settings.read(arguments.settings)
    _warn(settings.warnings)
    return settings.model_copy(update={"thorough": settings.thorough or arguments.thorough})


def _announce(outcome: "Result | Failure", verdicts: Counter[str]) -> list[str]:
    """Print its lines, and count its modules' verdicts. Returns what the image counts as."""
    from elscope.inspection.result import Failure, titled_modules
    from elscope.io.progress import say

    if isinstance(outcome, Failure):
        say(f"error: {outcome.image}: {outcome.error}", is_error=True)
        return ["failed"]
    for title, module in titled_modules(outcome):
        verdicts[module.verdict] += 1
        say(_line_of(title, module))
    return ["inspected", "unfamiliar"] if (outcome.unfamiliarity or 0) > 1 else ["inspected"]


def _end_of_batch(overview: "Overview", warnings: list[str]) -> None:
    from elscope.batch.serials import SAME_PHOTO

    copies = (module for module in overview.modules if module.obstacle.startswith(SAME_PHOTO))
    _warn([*warnings, *(f"{module.name}: {module.obstacle}" for module in copies)])
    if any(module.main.serial for module in overview.modules):
        counts = ", ".join(f"{count} {verdict}" for verdict, count in overview.verdicts.items())
        print(f"Modules by serial: {len(overview.modules)} ({counts})")
    if lot := overview.lot:
        print(printable(". ".join([f"The lot: {lot.decision}", *lot.remarks[:1]])))


def _line_of(title: str, module: "ModuleResult") -> str:
    return ": ".join([f"{module.verdict:<7}{title}", *module.reasons[:1]])


def _warn(warnings: list[str]) -> None:
    for warning in warnings:
        print(f"warning: {printable(warning)}", file=sys.stderr)


def _conclude(verb: str, done: int, outcomes: Counter[str], failed: int, skipped: int, out: Path) -> None:
    kinds = f" ({', '.join(f'{count} {name}' for name, count in outcomes.items())})" if outcomes else ""
    print(f"{done} {verb}{kinds}, {failed} not {verb}, {skipped} skipped ->", out / "report.html")
    if failed:
        sys.exit(1)
