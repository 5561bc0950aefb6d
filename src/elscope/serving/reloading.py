"""Take up a promotion or a rollback while serving."""

import logging
import threading
import time
from pathlib import Path
from typing import Any

from elscope.errors import ElscopeError
from elscope.inference.champions import Champions, models_folder
from elscope.inspection.inspector import Inspector
from elscope.inspection.settings import Settings
from elscope.io.packaged import STARTER_FOLDER
from elscope.serving.info import Info

_SECONDS_BETWEEN_LOOKS = 1


class CurrentInspector:
    """The new champions load beside the old, which answer until then. A request keeps those that it began with."""

    def __init__(self, models: Path | None, settings: Settings) -> None:
        self.inspector = Inspector(models, settings)
        self.info = _info_on(self.inspector)
        threading.Thread(target=self._watch, args=(models, settings), daemon=True).start()

    def _watch(self, given: Path | None, settings: Settings) -> None:
        log, complaint = logging.getLogger("bentoml"), ""
        while True:
            time.sleep(_SECONDS_BETWEEN_LOOKS)
            try:
                # The starter gives way to a first champion, but never stands in for one whose files are gone.
                models = models_folder(given) if self.inspector.folder == STARTER_FOLDER else self.inspector.folder
                if Champions.of(models) != self.inspector.champions:
                    self.inspector = Inspector(models, settings)
                    self.info = _info_on(self.inspector)
                    log.info("Now serving the versions %s: %s", self.inspector.versions, self.inspector.model_ids)
                complaint = ""
            except (ElscopeError, OSError) as error:  # such as in the middle of a `dvc checkout`
                if str(error) != complaint:
                    log.warning("Still serving the versions %s: %s", self.inspector.versions, complaint := str(error))


def _info_on(inspector: Inspector) -> dict[str, Any]:
    """Read now, because a promotion may delete the files. A model serves without its run.json."""
    try:
        return Info.of(inspector).model_dump()
    except ElscopeError as error:
        return {"model_ids": inspector.model_ids, "error": str(error)}
