"""Whether cracks are found in photos that no model has learnt from, and whether a photo that hides them says so.

python benchmarks/cracks.py DATA

DATA holds field/ with cracks.csv, the laboratory photos in modules/, and elpv-defect-types.csv.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

from elscope import Inspector
from elscope.data.elpv import packaged_elpv
from elscope.evaluation.intervals import auroc_of
from elscope.imaging.read import read_image

GLARE, NOISE = 1.5, 0.04  # as shares of the photo's bright part


def field_cells(folder):
    labels = pd.read_csv(folder / "cracks.csv").set_index(["image", "row", "col"])["label"]
    for photo in sorted([*folder.glob("mast-[0-9]*"), *folder.glob("drone-*")]):
        result = inspector.inspect(photo).result
        print(f"{photo.name}: {result.verdict}, {result.summary.cracked_cells} cracked, unresolved {result.unresolved}")
        for cell in result.cells:
            label = labels.get((photo.name, cell.row, cell.col), "sound")
            yield {"camera": photo.name.split("-")[0], "label": label, "cracked": cell.is_cracked}


def verdicts_through_glare(photos):
    """Of the modules that have cracks, and do not pass as they are."""
    rng = np.random.default_rng(0)
    for photo in photos:
        light = read_image(photo)[::2, ::2]
        if (clear := inspector.inspect(light).result).verdict != "pass" and clear.summary.cracked_cells:
            hazy = light / np.percentile(light, 95) + GLARE + rng.normal(0, NOISE * (1 + GLARE), light.shape)
            yield inspector.inspect(hazy.astype(np.float32)).result.verdict


def crack_area_auroc(table):
    """On ELPV's val cells."""
    rows = pd.read_csv(table, sep=";")
    has_crack = dict(zip((Path(name).name for name in rows["filename"]), rows["crack"], strict=True))
    paths = [path for path in packaged_elpv().split("val").paths() if path.name in has_crack]
    areas = [inspector.inspect(path, kind="cell").result.cells[0].area("crack") for path in paths]
    return auroc_of(np.array([has_crack[path.name] for path in paths]), np.array(areas)), len(paths)


parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("data", type=Path)
data, inspector = parser.parse_args().data, Inspector()

print(pd.DataFrame(field_cells(data / "field")).groupby(["camera", "label"])["cracked"].agg(["sum", "count", "mean"]))
print("Through glare and noise:", list(verdicts_through_glare(sorted(data.glob("modules/lab-*.jpg")))))
print(
    "Crack area against people's labels: AUROC {:.3f} on {} cells".format(
        *crack_area_auroc(data / "elpv-defect-types.csv")
    )
)
