"""The service that `bentoml build` packs. A Bento carries elscope and the champions in .bento/, so it stands alone."""

import os
import sys
from pathlib import Path

PACKED = Path(__file__).with_name(".bento")
IS_WORKSPACE = Path(__file__).with_name("dvc.yaml").exists()

if not IS_WORKSPACE:
    sys.path.insert(0, str(PACKED))
    # BentoML first tries the tag `elscope:latest` as a module, which loads any other elscope that is installed.
    for name in [name for name in sys.modules if name.partition(".")[0] == "elscope"]:
        del sys.modules[name]
    os.environ.setdefault("ELSCOPE_MODELS", str(PACKED / "models"))

from elscope.serving.service import Elscope  # noqa: E402

if IS_WORKSPACE:
    from elscope.serving.packing import pack

    pack(Elscope, PACKED)
