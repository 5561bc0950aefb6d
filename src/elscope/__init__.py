"""Find defects in electroluminescence images of solar cells and modules.

>>> from elscope import Inspector
>>> Inspector().inspect("module.jpg").result.verdict
"""

import os
import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

from elscope.compat import MovedModules

if TYPE_CHECKING:
    from elscope.errors import ImageError
    from elscope.inspection.comparison import compare
    from elscope.inspection.inspector import Inspector
    from elscope.inspection.result import Result
    from elscope.inspection.settings import Settings

__all__ = ["ImageError", "Inspector", "Result", "Settings", "compare"]
__version__ = "0.4.0"

_HOMES = {
    "ImageError": "errors",
    "Inspector": "inspection.inspector",
    "Result": "inspection.result",
    "Settings": "inspection.settings",
    "compare": "inspection.comparison",
}

sys.meta_path.insert(0, MovedModules())

# Nothing phones home. Each library reads its switch on import, so they are set before any is loaded.
_NO_TELEMETRY = {
    "BENTOML_DO_NOT_TRACK": "true",  # "1" is ignored
    "DO_NOT_TRACK": "1",
    "DVC_NO_ANALYTICS": "1",
    "GX_ANALYTICS_ENABLED": "false",
    "HF_HUB_DISABLE_TELEMETRY": "1",
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "NNCF_CI": "1",
    "NO_ALBUMENTATIONS_UPDATE": "1",
    "OPENVINO_TELEMETRY_OPTOUT": "1",
    "ORT_DISABLE_TELEMETRY": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
}
for _name, _value in _NO_TELEMETRY.items():
    os.environ.setdefault(_name, _value)


def __getattr__(name: str) -> Any:
    """The public names load on first use, so that `elscope --help` need not wait for NumPy."""
    if name not in _HOMES:
        raise AttributeError(f"module 'elscope' has no attribute {name!r}")
    return getattr(import_module(f"elscope.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
