"""The tables of the starter's card: the packaged model as it is served, on ELPV and CSB, and on poorer pictures."""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from elscope.data.manifest import Manifest
from elscope.evaluation.cells import CellVerdicts
from elscope.evaluation.intervals import Estimate, bootstrap
from elscope.evaluation.scoring import Scoring
from elscope.evaluation.served import Served
from elscope.imaging.cell import normalise_exposure, resize
from elscope.imaging.read import encode, read_image
from elscope.io.files import write_bytes
from elscope.io.markdown import markdown_table
from elscope.synthetic.cameras import Camera

Alteration = Callable[[np.ndarray], np.ndarray]

_RESAMPLES = 400
_THRESHOLDS = (0.1, 0.2, 0.3, 0.5, 0.7, 0.9)
_MASK_SCORES = {
    "Crack F1 within 2 px": "f1_2px_crack",
    "Finger F1 within 2 px": "f1_2px_finger",
    "Crack IoU": "iou_crack",
    "Finger IoU": "iou_finger",
    "Inactive IoU": "iou_inactive",
    "Material IoU": "iou_material",
}


def starter_scores(val: Scoring, test: Scoring, thorough: Served | None) -> str:
    """As Markdown. `thorough` is the same model with --thorough."""
    models = test.served.models
    return f"""These figures are of this very model as it is served, here in {models.segmenter.precision}, against
people's labels and masks. Brackets hold 95% intervals from resampling whole modules. Training saw no module of val or
test, and the thresholds and the calibration were fitted on val.

**The test figures may still flatter the model.** The heads' design and the rule for the threshold were chosen with
ELPV's test cells in view. The recipe for modern cells was chosen with the mast photos that docs/results.md scores.

### Good or defective

These are the test cells that are labelled 0 or 1. "In modules" means that a module's cells are judged among each other,
as in its photo. CSB's cells are defective where they have a crack or an inactive area.

{markdown_table(["Cells", "Good, defective", "AUROC", "Missed", "Flagged wrongly"], _verdict_rows(test, thorough))}
### Misses against false alarms

A cell counts as defective from the probability {models.threshold:.2f}. `defect_threshold` in `inspection.yaml` sets
another, with these results on val:

{markdown_table(["`defect_threshold`", "Missed", "Flagged wrongly"], _threshold_rows(val.verdicts))}
### Masks

These are CSB's cells. Thin defects are scored by F1 within 2 px, because their IoU mostly measures the pen.
Nearly all the inactive area of test is in three photos of one cell.

{markdown_table(["Measure", "Val", "Test"], _mask_rows(val, test))}
Poorer pictures of the val cells give:

{markdown_table(["Picture", *list(_MASK_SCORES)[:2]], _poor_picture_rows(val))}"""


def _verdict_rows(test: Scoring, thorough: Served | None) -> Iterator[list[str]]:
    served, is_elpv = test.served, test.cells.rows["module"].str.startswith("elpv-")
    elpv = test.cells.where(is_elpv)
    yield _verdict_row("ELPV, in modules", served, elpv)
    if thorough:
        yield _verdict_row("ELPV, in modules, with `--thorough`", thorough, elpv)
    yield _verdict_row("ELPV, alone", served, elpv, alone=True)
    with _altered(elpv, _shrunk_to(100)) as small:
        yield _verdict_row("ELPV at 100 px, in modules", served, small)
        yield _verdict_row("ELPV at 100 px, alone", served, small, alone=True)
    if len(csb := test.cells.where(~is_elpv).surely_labelled()):
        yield _verdict_row("CSB, alone", served, csb, alone=True)


def _verdict_row(title: str, served: Served, cells: Manifest, *, alone: bool = False) -> list[str]:
    found = served.findings(replace(cells, rows=cells.rows.assign(module="")) if alone else cells)
    verdicts = CellVerdicts.of(cells, [finding.cell for finding in found])
    defective, modules = verdicts.defective, verdicts.cells.modules()
    is_wrong = verdicts.flagged != defective

    def share_wrong(of_state: np.ndarray) -> Estimate:
        def measure(sample: np.ndarray) -> float:
            return float(is_wrong[sample][of_state[sample]].mean()) if of_state[sample].any() else np.nan

        return bootstrap(measure, modules, _RESAMPLES)

    errors = ("{:.0%} ({:.0%} to {:.0%})".format(*share_wrong(state)) for state in (defective, ~defective))
    counts = f"{np.sum(~defective)}, {np.sum(defective)}"
    return [title, counts, str(bootstrap(verdicts.auroc, modules, _RESAMPLES)), *errors]


def _threshold_rows(verdicts: CellVerdicts) -> Iterator[list[str]]:
    for threshold in _THRESHOLDS:
        flagged, defective = verdicts.probabilities >= threshold, verdicts.defective
        yield [f"{threshold:.1f}", f"{np.mean(~flagged[defective]):.0%}", f"{np.mean(flagged[~defective]):.0%}"]


def _mask_rows(*splits: Scoring) -> Iterator[list[str]]:
    for title, name in _MASK_SCORES.items():
        estimates = (bootstrap(split.counts.measure(name), split.masked.modules(), _RESAMPLES) for split in splits)
        yield [title, *map(str, estimates)]


def _poor_picture_rows(val: Scoring) -> Iterator[list[str]]:
    alterations = {f"{side} px to a cell": _shrunk_to(side) for side in (120, 70, 50)} | {
        "A blur of 3 px": _through(Camera(blur=3, glare=0, noise=0, grain=0.3)),
        "Noise of 6%": _through(Camera(blur=0.3, glare=0, noise=0.06, grain=0.3)),
        "Glare as strong as the glow, and noise of 3%": _through(Camera(blur=0.3, glare=1, noise=0.03, grain=0.7)),
    }
    for title, alter in alterations.items():
        with _altered(val.masked, alter) as poor:
            scores = replace(val, masked=poor).counts.scores()
        yield [title, *(f"{scores.get(name, np.nan):.2f}" for name in ("f1_2px_crack", "f1_2px_finger"))]


def _shrunk_to(side: int) -> Alteration:
    """And enlarged again, since a half-cut cell would be too narrow to read."""

    def shrunk(cell: np.ndarray) -> np.ndarray:
        return resize(resize(cell, *(round(side * length / max(cell.shape)) for length in cell.shape)), *cell.shape)

    return shrunk


def _through(camera: Camera) -> Alteration:
    rng = np.random.default_rng(0)
    return lambda cell: camera(cell, rng)


@contextmanager
def _altered(cells: Manifest, alter: Alteration) -> Iterator[Manifest]:
    """As files, so that they take the way of any other cell."""
    with tempfile.TemporaryDirectory() as scratch:
        copies = [Path(scratch, f"{number}.png") for number in range(len(cells))]
        for path, copy in zip(cells.paths(), copies, strict=True):
            write_bytes(copy, encode(alter(normalise_exposure(read_image(path)))))
        yield replace(cells, rows=cells.rows.assign(image=list(map(str, copies))))
