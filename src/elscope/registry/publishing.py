"""Write and log a scored run."""

import json
import shutil
from collections.abc import Callable
from pathlib import Path

from elscope.inference.card import write_card
from elscope.inference.model import CARD_FILE, RECORD_FILE, SPEC_FILE, ModelSpec
from elscope.inference.record import RunRecord
from elscope.io.files import replacing, write_text
from elscope.registry.tracking import LiveLog

# `dvc metrics show` prints a column for each, so only these go to metrics.json.
_HEADLINES = {"score", "cell_score", "auroc", "balanced_error", "class_auroc", "real_auroc", "excess"}
_HEADLINES |= {"implanted_miou", "human_miou", "human_f1_2px_crack"}


def publish(folder: Path, record: RunRecord, finish: Callable[[Path], None]) -> None:
    """Write the run's model/, which stands alone, and its metrics.json.

    `finish` gets a copy of the run's network/. It completes that, and puts the scores into `record`.
    """
    with replacing(folder / "model") as draft:
        shutil.copytree(folder / "network", draft, copy_function=shutil.copyfile)
        finish(draft)
        record.write(draft / RECORD_FILE)
        write_card(draft, record, ModelSpec.read(draft / SPEC_FILE))
    headlines = {
        split: {name: value for name, value in scores.items() if name in _HEADLINES}
        for split, scores in record.metrics.items()
    }
    write_text(folder / "metrics.json", json.dumps(headlines, indent=2))
    LiveLog().update(record, artifacts_of(folder))
    if "val" in record.metrics:
        print(f"{record.name}: val score {record.metrics['val']['score']:.4f}")


def artifacts_of(run: Path) -> list[Path]:
    return [run / "model" / CARD_FILE, run / "history.csv", *sorted(run.glob("figures/*"))]
