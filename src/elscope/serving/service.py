"""The BentoML service: HTTP around `Inspector`."""

import os
from http import HTTPStatus
from pathlib import Path
from typing import Any, cast, get_args

import bentoml

from elscope.errors import ElscopeError
from elscope.grid import Layout
from elscope.grid.locate import Kind
from elscope.inspection.comparison import Comparison, compare
from elscope.inspection.inspector import Inspection, Inspector
from elscope.inspection.result import Result
from elscope.inspection.settings import Settings
from elscope.reporting.pictures import Mosaic, pictures_of
from elscope.reporting.sections import as_base64, pair_section, photo_section
from elscope.serving.description import completed
from elscope.serving.guard import CLIENT_GONE, UPLOAD_NAMES, RequestGuard, refusal
from elscope.serving.lanes import Lanes
from elscope.serving.metrics import Metrics, keep_counts_apart
from elscope.serving.reloading import CurrentInspector

_AT_ONCE = 16

if bentoml.server_context.worker_index is not None:
    keep_counts_apart()


@bentoml.service(
    name="elscope",
    # BentoML's own default is every interface. That is right only in its containers, which set BENTO_PATH.
    http={"host": "0.0.0.0" if "BENTO_PATH" in os.environ else "127.0.0.1"},
    threads=_AT_ONCE,  # each waits in its lane
    traffic={"timeout": 120, "max_concurrency": _AT_ONCE},
)
class Elscope:
    """Finds defects in electroluminescence images of solar cells and modules."""

    def __init__(self) -> None:
        settings = os.environ.get("ELSCOPE_SETTINGS")
        models = Path(given) if (given := os.environ.get("ELSCOPE_MODELS")) else None
        thorough = {"thorough": True} if os.environ.get("ELSCOPE_THOROUGH") == "1" else {}
        self.current = CurrentInspector(models, Settings.read(settings or None).model_copy(update=thorough))
        self.metrics, self.lanes = Metrics(), Lanes()
        self.description = completed(Elscope.openapi_spec.asdict())  # type: ignore[attr-defined]

    @bentoml.api
    def predict(
        self,
        image: Path,
        context: bentoml.Context,
        kind: str = "auto",
        layout: str | int = "",  # BentoML reads "60" as a number, and that deserves our message too
        pictures: bool = False,
        report: bool = False,
        page: int | None = None,
    ) -> Result:
        """Inspect one image. `pictures` adds the overlay, mask and confidence map; `report` a piece of HTML."""
        (name,) = context.request.scope[UPLOAD_NAMES]
        try:
            with self.lanes.turn(image, layout, context.request.scope[CLIENT_GONE]):
                inspection = _inspected(self.current.inspector, image, name, kind, layout, page)
        except ElscopeError as error:
            return _refused(context, name, error)

        result = inspection.result
        self.metrics.count(result)
        mosaics = [Mosaic.of(module) for module in inspection.modules if pictures or report]
        if pictures:
            result.pictures = {key: as_base64(png) for key, png in pictures_of(inspection, *mosaics).items()}
        if report:
            result.report = photo_section(inspection, mosaics, "m")
        return result

    @bentoml.api
    def compare(
        self,
        before: Path,
        after: Path,
        context: bentoml.Context,
        kind: str = "auto",
        layout: str | int = "",
        report: bool = False,
    ) -> Comparison:
        """What has changed between two photos of one module. `report` adds a piece of HTML."""
        inspector, inspections = self.current.inspector, []
        for image, name in zip((before, after), context.request.scope[UPLOAD_NAMES], strict=True):
            try:
                with self.lanes.turn(image, layout, context.request.scope[CLIENT_GONE]):
                    inspections.append(_inspected(inspector, image, name, kind, layout))
            except ElscopeError as error:
                return _refused(context, name, error)
        comparison = compare(*inspections)
        if report:
            comparison.report = pair_section(comparison, inspections[0], inspections[1], "m", compact=False)
        return comparison


def _inspected(
    inspector: Inspector, image: Path, name: str, kind: str, layout: str | int, page: int | None = None
) -> Inspection:
    if kind not in get_args(Kind):
        raise ElscopeError(f"the kind {kind!r} is not auto, cell or module")
    given = Layout.parse(str(layout)) if layout != "" else None
    return inspector.inspect(image, name=name, kind=cast(Kind, kind), layout=given, page=page)


def _refused(context: bentoml.Context, name: str, error: ElscopeError) -> Any:
    context.response.status_code = HTTPStatus.UNPROCESSABLE_ENTITY  # BentoML prefers this one
    return refusal(name, str(error), HTTPStatus.UNPROCESSABLE_ENTITY)


Elscope.add_asgi_middleware(RequestGuard)  # type: ignore[attr-defined]
