"""Make the synthetic cells that `base` learns from."""

from elscope.io.files import replacing
from elscope.synthetic.synthetic_set import build_synthetic_set
from elscope.workspace import paths
from elscope.workspace.params import Params


def main(params: Params) -> None:
    with replacing(paths.SYNTHETIC) as folder:
        cells = build_synthetic_set(folder, params.synthetic)
    print(f"{len(cells)} synthetic cells")
