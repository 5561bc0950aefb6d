"""Do blemishes and the floor for unsure labels help on modules that had no part in designing them?

Cross-validation over ELPV's training modules alone, with a small classifier. After `dvc repro validate`:
python benchmarks/folds.py
"""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import torch
from sklearn.metrics import roc_auc_score

from elscope import paths
from elscope.config import load_params
from elscope.data.manifest import Manifest
from elscope.evaluation.cells import for_each_image, surely_labelled
from elscope.imaging.cell import prepare
from elscope.training.classifying import classifier_recipe
from elscope.training.hardware import start_fabric
from elscope.training.loop import train

FOLDS, SIZE, STEPS = 3, 192, 300
VARIANTS = {
    "neither": {"implanted_share": 0.2, "blemished_share": 0, "unsure_floor": 0},
    "floor": {"implanted_share": 0.2, "blemished_share": 0, "unsure_floor": 0.6},
    "both": {"implanted_share": 0.125, "blemished_share": 0.125, "unsure_floor": 0.6},
}

params, cells, implanted = load_params(), Manifest.read(paths.CELLS).split("train"), Manifest.read(paths.IMPLANTED)
training = params.classifier.training.model_copy(update={"steps": STEPS, "ema": 0.98})
folds, scores = pd.factorize(cells.rows["module"], sort=True)[0] % FOLDS, {name: [] for name in VARIANTS}
for fold in range(FOLDS):
    held_out = surely_labelled(cells.where(folds == fold))
    images = torch.from_numpy(np.stack(for_each_image(held_out, lambda cell: prepare(cell, SIZE))))[:, None] / 255
    for name, changes in VARIANTS.items():
        small = params.classifier.model_copy(update={"size": SIZE, "training": training} | changes)
        recipe = classifier_recipe(cells.where(folds != fold), implanted, small, None, 1, fold)
        with tempfile.TemporaryDirectory() as scratch:
            network, _ = train(recipe, start_fabric(params.hardware), Path(scratch, "state.pt"), lambda history: None)
        with torch.no_grad():
            logits = torch.cat([network(batch) for batch in images.split(16)])
        scores[name].append(roc_auc_score(held_out.rows["label"], logits[:, 0]))
print(pd.DataFrame(scores).T.assign(mean=lambda table: table.mean(axis=1)).round(3))
