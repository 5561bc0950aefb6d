"""Find defects in electroluminescence images of solar cells and modules."""

import os
import sys

from elscope.moved import MovedModules

sys.meta_path.append(MovedModules())  # type: ignore[arg-type]

# Nothing phones home. Each library reads its switch on import, so they are set before any is loaded.
_NO_TELEMETRY = {
    "BENTOML_DO_NOT_TRACK": "true",  # "1" is ignored
    "DO_NOT_TRACK": "1",
    "DVC_NO_ANALYTICS": "1",
    "GX_ANALYTICS_ENABLED": "false",
    "HF_HUB_DISABLE_TELEMETRY": "1",
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "NO_ALBUMENTATIONS_UPDATE": "1",
    "OPENVINO_TELEMETRY_OPTOUT": "1",
    "ORT_DISABLE_TELEMETRY": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
}
for _name, _value in _NO_TELEMETRY.items():
    os.environ.setdefault(_name, _value)
