"""How fast the autoencoder annotates, and how well silver area tells ELPV's good cells from its defective ones.

In a workspace on ELPV, after `elscope annotate`: python benchmarks/annotation.py
"""

import time
from pathlib import Path

from elscope.annotation.annotators import AutoencoderAnnotator
from elscope.annotation.outlines import polygons_of
from elscope.config import load_params
from elscope.data.elpv import packaged_elpv
from elscope.evaluation.intervals import auroc_with_interval
from elscope.inference.model import Model

annotator = AutoencoderAnnotator(Model(Path("runs/autoencoder/elpv/model")), load_params().annotation)
for split in ("val", "test"):
    cells = packaged_elpv().split(split).surely_labelled()
    started = time.perf_counter()
    polygons = [polygons_of(annotator(path).mask, annotator.classes) for path in cells.paths()]
    print(
        f"{split}: {(time.perf_counter() - started) / len(cells):.3f} s per cell, from file to polygons, one at a time"
    )
    rows = cells.rows.assign(area=[sum(polygon.area for polygon in found) for found in polygons])
    for wafer, part in rows.groupby("wafer"):
        marked = (part["area"] > 0).groupby(part["label"]).mean()
        auroc = auroc_with_interval(part["label"] == 1, part["area"], part["module"])
        print(f"  {wafer}: AUROC {auroc} on {len(part)} cells")
        print(f"  {wafer}: polygons on {marked[0]:.0%} of the good cells, and {marked[1]:.0%} of the defective")
