"""`python -m elscope.stages NAME [ARGUMENTS]` runs the `main` of one stage."""

import sys
from importlib import import_module

from elscope.config import load_params
from elscope.errors import without_traceback

if __name__ == "__main__":
    name, *arguments = sys.argv[1:]
    with without_traceback():
        params = load_params()
        import_module(f"elscope.stages.{name}").main(params, *arguments)
