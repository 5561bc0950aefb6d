"""Make masks that nobody has to draw."""

from elscope import paths
from elscope.config import Params
from elscope.data.manifest import Manifest
from elscope.data.synthetic.implanted_set import build_implanted_set, wants_implants
from elscope.files import replacing


def main(params: Params) -> None:
    cells = Manifest.read(paths.CELLS)
    if not wants_implants(params.data, cells.description.mask_classes):
        cells = cells.where(cells.rows["image"] == "")
    with replacing(paths.IMPLANTED) as folder:
        implanted = build_implanted_set(cells, folder, params.implants)
    print(f"{len(implanted)} images with implanted defects")
