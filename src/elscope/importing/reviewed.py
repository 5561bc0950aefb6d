"""The cells that a person has marked in an output folder, as a folder for each label."""

import re
from pathlib import Path

from elscope.adaptation.examples import reviewed_in
from elscope.batch.findings import BatchRecord
from elscope.imaging.cell import normalise_exposure
from elscope.imaging.read import encode
from elscope.inspection.inspector import Inspector
from elscope.io.files import digest, write_bytes
from elscope.io.packaged import STARTER_FOLDER


def write_reviewed_cells(out: Path, folder: Path) -> Path:
    """Their names tell the importer which share a module."""
    inspector = Inspector(STARTER_FOLDER, BatchRecord.of(out).settings.model_copy(update={"thorough": False}))
    folder.mkdir()
    for sample in reviewed_in(out, inspector, fill_up=False).samples:
        stem = re.sub(r"\W+", "-", sample.name)[-80:] + "-" + digest([sample.name])[:6]
        for index, label in sample.labels.items():
            name = "{}_r{}_c{}.png".format(stem, *divmod(index, sample.cols))
            write_bytes(folder / label.replace("/", " ") / name, encode(normalise_exposure(sample.crops.cells[index])))
    return folder
