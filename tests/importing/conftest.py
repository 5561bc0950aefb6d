import tempfile
from pathlib import Path

import pytest

from elscope.data.datasets import copied
from elscope.data.manifest import Manifest, classes_in
from elscope.imaging.read import read_mask
from elscope.importing.inputs import Inputs
from elscope.importing.merge import merge
from elscope.importing.recognise import recognise
from elscope.importing.report import ImportReport
from elscope.importing.scan import Scanner
from elscope.importing.source import Options
from elscope.io.description import Description


class Imported:
    """A data set that files are merged into, without DVC."""

    def __init__(self, folder):
        self.dataset = copied(Manifest.of(folder, Description(name="set")), folder)

    def __call__(self, path, **options):
        inputs = Inputs(path, Options(**options))
        with tempfile.TemporaryDirectory() as scratch:
            scan = Scanner(inputs, recognise(inputs), Path(scratch)).scan()
            merged = merge(self.dataset, scan, official_split=inputs.options.official_split)
        merged.dataset.write()
        self.dataset, self.report = Manifest.read(self.dataset.folder), ImportReport.of(scan, merged)
        self.rows = self.dataset.rows.set_index("name")
        return self

    @property
    def problems(self):
        return "\n".join(self.report.problems)

    @property
    def labels(self):
        return {name: (row.label, classes_in(row.classes)) for name, row in self.rows.iterrows() if row.origin}

    def pixels(self, name, kind):
        index = 255 if kind == "ignore" else self.dataset.description.mask_classes.index(kind) + 1
        return read_mask(self.dataset.folder / self.rows["mask"][name]) == index


@pytest.fixture
def imported(tmp_path_factory):
    return Imported(tmp_path_factory.mktemp("dataset"))


@pytest.fixture
def new_import(tmp_path_factory):
    return lambda: Imported(tmp_path_factory.mktemp("dataset"))
