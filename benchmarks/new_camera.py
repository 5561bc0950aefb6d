"""The starter on a camera that it never saw, before and after `elscope adapt`.

python benchmarks/new_camera.py PV_MULTI_DEFECT [--thorough] [--cells N] [--draws N]

Each tile is cut into its four cells. A cell is defective where it holds the middle of a `scratch` or `broken` box, and
good where no box comes within 8 px. The tiles that are adapted on are never scored.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
from PIL import Image

from elscope import Inspector, Settings
from elscope.evaluation.intervals import auroc_of

WIDTH = 150
TRIALS = [(50, 0), (50, 15)]  # good and defective cells


def tiles_in(folder):
    """For each distinct tile, its cells and whether each is defective."""
    seen = set()
    for path in sorted(folder.glob("Annotations/*.xml")):
        objects = list(ElementTree.parse(path).iter("object"))
        boxes = [
            (entry.findtext("name"), *(float(entry.findtext(f"bndbox/x{end}")) for end in ("min", "max")))
            for entry in objects
        ]
        pixels = np.asarray(Image.open(folder / "JPEGImages" / f"{path.stem}.jpg").convert("L"))
        if pixels.tobytes() in seen or {"hot_spot", "no_electricity"} & {name for name, *_ in boxes}:
            continue
        seen.add(pixels.tobytes())
        cells = []
        for left in range(0, pixels.shape[1], WIDTH):
            is_defective = any(
                name in ("scratch", "broken") and 0 <= (a + b) / 2 - left < WIDTH for name, a, b in boxes
            )
            if is_defective or not any(a - 8 < left + WIDTH and b + 8 > left for _, a, b in boxes):
                cells.append((pixels[:, left : left + WIDTH], is_defective))
        yield cells


def scores(models, cells):
    inspector, defective = (
        Inspector(models, Settings(thorough=arguments.thorough)),
        np.array([state for _, state in cells]),
    )
    with ThreadPoolExecutor(3) as threads:
        found = list(threads.map(lambda cell: inspector.inspect(cell[0], kind="cell").result.cells[0], cells))
    flagged = np.array([cell.defective for cell in found])
    ranking = auroc_of(defective, np.array([cell.defect_probability for cell in found]))
    return ranking, np.mean(~flagged[defective]), np.mean(flagged[~defective])


def adapted(pool, counts, seed, scratch):
    """The models folder, and the seconds that it took."""
    shuffled = [pool[index] for index in np.random.default_rng(seed).permutation(len(pool))]
    for is_defective, (name, count) in enumerate(zip(("good", "defective"), counts, strict=True)):
        (scratch / name).mkdir()
        for number, pixels in enumerate([pixels for pixels, state in shuffled if state == is_defective][:count]):
            Image.fromarray(pixels).save(scratch / name / f"{number}.png")
    command = [Path(sys.executable).with_name("elscope"), "adapt", scratch, "--out", scratch / ".models"]
    started = time.perf_counter()
    subprocess.run(command + ["--thorough"] * arguments.thorough, check=True, capture_output=True)
    return scratch / ".models", time.perf_counter() - started


parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("folder", type=Path)
parser.add_argument("--thorough", action="store_true")
parser.add_argument("--cells", type=int, default=400, help="that are scored")
parser.add_argument("--draws", type=int, default=5)
arguments = parser.parse_args()

tiles = list(tiles_in(arguments.folder))
tiles = [tiles[index] for index in np.random.default_rng(0).permutation(len(tiles))]
pool, scored = ([cell for tile in half for cell in tile] for half in (tiles[::2], tiles[1::2]))
scored, line = scored[: arguments.cells], "AUROC {:.3f}, {:.0%} missed, {:.0%} flagged wrongly"
print(f"The starter, on {len(scored)} cells:", line.format(*scores(None, scored)), flush=True)
for counts in TRIALS if arguments.draws else ():
    outcomes = []
    for seed in range(arguments.draws):
        with tempfile.TemporaryDirectory() as scratch:
            models, seconds = adapted(pool, counts, seed, Path(scratch))
            outcomes.append([*scores(models, scored), seconds])
    print(
        "{} good and {} defective:".format(*counts),
        (line + ", adapted in {:.0f} s").format(*np.mean(outcomes, axis=0)),
        flush=True,
    )
