"""Make masks that nobody has to draw."""

from elscope.config import Params
from elscope.data.implanted_set import build_implanted_set
from elscope.data.manifest import Manifest
from elscope.files import replacing
from elscope.stages import paths


def main(params: Params) -> None:
    with replacing(paths.IMPLANTED) as folder:
        implanted = build_implanted_set(Manifest.read(paths.CELLS), folder, params.implants)
    print(f"{len(implanted)} images with implanted defects")
