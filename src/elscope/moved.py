"""The flows that `elscope init` copied into earlier workspaces import these modules by their old names."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

_NEW_NAMES = {
    "elscope.imaging.locate": "elscope.imaging.grid.locate",
    "elscope.inspection.batch": "elscope.reporting.batch",
    "elscope.inspection.resumable": "elscope.reporting.resumable",
    "elscope.inspection.threads": "elscope.threads",
}


class MovedModules:
    """A finder and loader for `sys.meta_path`."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in _NEW_NAMES else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(_NEW_NAMES[module.__name__])
