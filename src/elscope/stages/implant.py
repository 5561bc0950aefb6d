"""Make masks that nobody has to draw."""

from elscope.data.manifest import Manifest
from elscope.data.masks import wants_implants
from elscope.io.files import replacing
from elscope.synthetic.implanted_set import build_implanted_set
from elscope.workspace import paths
from elscope.workspace.params import Params


def main(params: Params) -> None:
    cells = Manifest.read(paths.CELLS)
    if not wants_implants(params.data, cells.description.mask_classes):
        cells = cells.where(cells.rows["image"] == "")
    with replacing(paths.IMPLANTED) as folder:
        implanted = build_implanted_set(cells, folder, params.implants)
    print(f"{len(implanted)} images with implanted defects")
