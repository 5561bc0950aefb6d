"""`python -m elscope.stages NAME [RUN]` runs the `main` of one stage."""

import gc
import os
import sys
from importlib import import_module
from types import ModuleType

from elscope.compat import todays_stages
from elscope.errors import without_traceback
from elscope.workspace.estimate import announcement
from elscope.workspace.params import load_params


def _imported(stage: str) -> ModuleType:
    """Importing torch and MLflow makes many lasting objects, and searching them for garbage takes seconds."""
    gc.disable()
    module = import_module(f"elscope.stages.{stage}")
    gc.freeze()
    gc.enable()
    return module


if __name__ == "__main__":
    with without_traceback(tells_passing=True):
        params = load_params()
        if sys.argv[1] == "ingest":
            print(announcement(params), flush=True)
        for stage, *arguments in todays_stages(params, sys.argv[1], sys.argv[2:]):
            if stage == "train" or os.environ.get("LOCAL_RANK", "0") == "0":  # under DDP, the others only train
                _imported(stage).main(params, *arguments)
