"""The served champions on real ELPV cells. In a trained workspace:

python benchmarks/cells.py [DEFECT_TYPES.csv]
"""

import sys
from pathlib import Path

import pandas as pd

from elscope.data.manifest import Manifest
from elscope.evaluation.intervals import auroc_with_interval
from elscope.inference.masks import VISIBLE
from elscope.inspection.inspector import Inspector


def auroc(cells, truth, score):
    return f"{auroc_with_interval(cells[truth], cells[score], cells['module'])}, {len(cells)} cells"


manifest, inspector = Manifest.read(Path("data/cells")), Inspector()
for split in ("val", "test"):
    part = manifest.split(split)
    results = [inspector.inspect(path).result for path in part.paths()]
    found = [result.cells[0] for result in results]
    cells = part.rows.assign(
        probability=[cell.defect_probability for cell in found],
        crack_area=[cell.area("crack") for cell in found],
        inactive_area=[cell.area("inactive") for cell in found],
    )
    good = cells[cells["label"] == 0]
    print(f"{split}: {sum(result.kind != 'cell' for result in results)} cells taken for modules")
    print(f"{split}: defect_probability AUROC {auroc(cells[cells['label'].isin([0, 1])], 'label', 'probability')}")
    print(f"{split}: {(good['crack_area'] + good['inactive_area'] > VISIBLE).mean():.1%} of good cells show damage")
    if split == "val" and sys.argv[1:]:
        typed = cells.merge(pd.read_csv(sys.argv[1], sep=";"), left_on="image", right_on="filename")
        for name in ("crack", "inactive"):
            print(f"{split}: {name} area AUROC {auroc(typed, name, f'{name}_area')}, {typed[name].sum()} with it")
