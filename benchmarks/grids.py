"""Layouts on photos, also turned, halved and tilted, and on composed racks.

python benchmarks/grids.py FOLDER... [--racks FIRST LAST]
"""

import argparse
from collections import Counter
from pathlib import Path

import cv2

from elscope import ImageError, Inspector

import racks
from module_photos import corner_error, given_corners, truths, variants


def modules_in(photo):
    """The grids alone, which takes a tenth of an inspection's time."""
    try:
        return [grid for grid, _ in inspector.cut(photo, "auto", None, None)[1]]
    except ImageError:
        return []


def outcome(found, truth, layout):
    if not found:
        return "refused"
    if truth.fits(found, layout):
        return "right, with a warning" if any(module.warnings for module in found) else "right"
    return "wrong, with a warning" if all(module.warnings or module.partial for module in found) else "wrong in silence"


parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("folders", nargs="*", type=Path)
parser.add_argument("--racks", nargs=2, type=int, metavar=("FIRST", "LAST"), help="the seeds of the racks")
arguments, inspector = parser.parse_args(), Inspector()

for folder in arguments.folders:
    counts = {"as they are": Counter(), "changed": Counter()}
    for name, truth in truths(folder).items():
        counts["as they are"][outcome(found := modules_in(folder / name), truth, None)] += 1
        if (folder / name).with_suffix(".points.csv").exists():
            error = corner_error(found[0].corners, given_corners(folder / name, *truth.layout))
            print(f"{name}: corners within {error:.2%} of the pitch")
        image = cv2.imread(str(folder / name), cv2.IMREAD_ANYDEPTH)
        shrink = min(1, 2400 / max(image.shape))
        image = cv2.resize(image, None, fx=shrink, fy=shrink, interpolation=cv2.INTER_AREA)
        # Black corners would hide that the photo has cut a partial module.
        for _, changed, layout in list(variants(image, truth.layout))[1 : 3 if truth.is_partial else None]:
            counts["changed"][outcome(modules_in(changed), truth, layout)] += 1
    print(folder.name, *(f"{name}: {dict(count)}" for name, count in counts.items()), sep="\n  ")

if arguments.racks:
    scenes = map(racks.rack, range(arguments.racks[0], arguments.racks[1] + 1))
    print("racks:", dict(Counter(racks.outcome(scene, modules_in(scene.photo)) for scene in scenes)))
