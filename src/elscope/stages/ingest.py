"""Bring the chosen data set into the manifest."""

from elscope.config import Params
from elscope.data.elpv import import_elpv
from elscope.data.manifest import Manifest
from elscope.files import replacing
from elscope.stages import paths


def main(params: Params) -> None:
    with replacing(paths.CELLS) as folder:
        import_elpv(folder, params.data.cells_per_module)
    rows = Manifest.read(paths.CELLS).rows
    print(f"{len(rows)} cells of {rows['module'].nunique()} modules: {rows['split'].value_counts().to_dict()}")
