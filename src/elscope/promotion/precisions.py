"""Whether models may be served in a lower precision than float32."""

from pathlib import Path

from elscope.data.run_data import RunData
from elscope.evaluation.scoring import Scoring
from elscope.evaluation.served import Served
from elscope.inference.champions import Champions
from elscope.inference.model import INT8_FILE, Model
from elscope.inference.precision import patches_agree
from elscope.inference.runtimes import FULL_PRECISION, int8_precisions
from elscope.inspection.inspector import Inspector

_AUROC_TO_SPARE, _F1_TO_SPARE = 0.005, 0.01
_CELLS_FOR_PATCHES = 16


def check_precisions(models: Path, champions: Champions, data: RunData) -> dict[str, bool]:
    """For each precision below float32 that this machine has, whether the pair keeps its val scores in it."""
    folders = [models / champion.folder for champion in (champions.classifier, champions.segmenter)]
    inspector = Inspector(models, champions=champions)

    def scoring_in(*, full: bool, int8: bool) -> Scoring:
        loaded = {folder: Model(folder, full_precision=full, int8=int8) for folder in set(folders)}
        return Scoring.of(Served(inspector).with_networks(loaded[folders[0]], loaded[folders[1]]), data, "val")

    exact, outcomes = scoring_in(full=True, int8=False), {}
    is_quantised = all((folder / INT8_FILE).exists() for folder in folders)
    for full, int8 in [(False, False), *((full, True) for full in int8_precisions().values() if is_quantised)]:
        reduced = scoring_in(full=full, int8=int8)
        if (name := reduced.served.models.classifier.precision) != FULL_PRECISION:
            outcomes[name] = (
                keeps_cell_score(reduced.verdicts.scores(), exact.verdicts.scores())
                and keeps_mask_score(reduced.counts.scores(), exact.counts.scores())
                and _keeps_patches(reduced, exact)
            )
    return outcomes


def keeps_cell_score(reduced: dict[str, float], exact: dict[str, float]) -> bool:
    return reduced["cell_score"] >= exact["cell_score"] - _AUROC_TO_SPARE


def keeps_mask_score(reduced: dict[str, float], exact: dict[str, float]) -> bool:
    """Cracks decide, or all classes where there are none."""
    measure = "f1_2px_crack" if "f1_2px_crack" in exact else "mask_score"
    return reduced.get(measure, 0) >= exact.get(measure, 0) - _F1_TO_SPARE


def _keeps_patches(reduced: Scoring, exact: Scoring) -> bool:
    cells = exact.cells.thinned_to(_CELLS_FOR_PATCHES)
    pairs = zip(reduced.served.predictions(cells), exact.served.predictions(cells), strict=True)
    return all(
        found.patches is None or wanted.patches is None or patches_agree(found.patches.T, wanted.patches.T)
        for found, wanted in pairs
    )
