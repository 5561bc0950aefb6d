"""The BentoML service: HTTP around `Inspector`."""

import os
from http import HTTPStatus
from pathlib import Path
from typing import cast, get_args

import bentoml

from elscope.errors import ElscopeError
from elscope.imaging.grid import Layout
from elscope.imaging.grid.locate import Kind
from elscope.inspection.result import Result
from elscope.inspection.settings import Settings
from elscope.reporting.pictures import Mosaic, pictures_of
from elscope.reporting.report import as_base64, module_section
from elscope.serving.guard import UPLOAD_NAME, RequestGuard, refusal
from elscope.serving.metrics import Metrics
from elscope.serving.reloading import CurrentInspector


@bentoml.service(
    name="elscope",
    http={"host": "127.0.0.1"},  # BentoML's own default is every interface
    threads=2,  # one request can decode while the other is in the networks
    traffic={"timeout": 120, "max_concurrency": 16},
)
class Elscope:
    """Finds defects in electroluminescence images of solar cells and modules."""

    def __init__(self) -> None:
        settings = os.environ.get("ELSCOPE_SETTINGS")
        models = Path(given) if (given := os.environ.get("ELSCOPE_MODELS")) else None
        self.current = CurrentInspector(models, Settings.read(Path(settings) if settings else None))
        self.metrics = Metrics()

    @bentoml.api
    def predict(
        self,
        image: Path,
        context: bentoml.Context,
        kind: str = "auto",
        layout: str | int = "",  # BentoML reads "60" as a number, and that deserves our message too
        pictures: bool = False,
        report: bool = False,
    ) -> Result:
        """Inspect one image. `pictures` adds the overlay, mask and confidence map; `report` a piece of HTML."""
        name = context.request.scope[UPLOAD_NAME]
        try:
            if kind not in get_args(Kind):
                raise ElscopeError(f"the kind {kind!r} is not auto, cell or module")
            given = Layout.parse(str(layout)) if layout != "" else None
            inspection = self.current.inspector.inspect(image, name=name, kind=cast(Kind, kind), layout=given)
        except ElscopeError as error:
            context.response.status_code = HTTPStatus.UNPROCESSABLE_ENTITY  # BentoML prefers this one
            return cast(Result, refusal(name, str(error), HTTPStatus.UNPROCESSABLE_ENTITY))

        result = inspection.result
        self.metrics.count(result)
        mosaic = Mosaic.of(inspection) if pictures or report else None
        if mosaic and pictures:
            result.pictures = {key: as_base64(png) for key, png in pictures_of(inspection, mosaic).items()}
        if report:
            result.report = module_section(inspection, mosaic, "m")
        return result


Elscope.add_asgi_middleware(RequestGuard)  # type: ignore[attr-defined]
