"""The OpenAPI description, with all that the guard adds to BentoML's routes, and a page that shows it."""

from typing import Any

from elscope import __version__
from elscope.imaging.read import MAX_BYTES
from elscope.inspection.result import Failure
from elscope.reporting.sections import TEMPLATES
from elscope.serving.info import Info

_ABOUT = "elscope finds defects in electroluminescence images of solar cells and modules."
_NO_KEY = {"401": "The API key is missing or wrong."}
_REFUSALS = {
    "400": "The form is damaged, lacks a file, or has a flag that is not true or false.",
    **_NO_KEY,
    "413": f"The upload exceeds {MAX_BYTES // 2**20} MiB.",
    "415": "The request is no multipart form.",
    "422": "The image is unreadable, blank or too large, its grid is too large or unsure, or a field is wrong.",
    "429": "There are too many requests at once.",
    "503": "There are too many large uploads at once.",
    "504": "The inspection took too long.",
}
_FROM_BENTOML = {"429", "504"}  # their bodies have only `error`


def completed(description: dict[str, Any]) -> dict[str, Any]:
    schemas = description["components"]["schemas"]
    for model in (Failure, Info):
        schema = model.model_json_schema(ref_template="#/components/schemas/{model}")
        schemas |= schema.pop("$defs", {}) | {model.__name__: schema}
    for route in ("/predict", "/compare"):
        responses = {str(status): text for status, text in description["paths"][route]["post"]["responses"].items()}
        description["paths"][route]["post"]["responses"] = dict(sorted((responses | _refusals(_REFUSALS)).items()))
    responses = {"200": _response("The models that answer now.", "Info"), **_refusals(_NO_KEY)}
    about = "Each model's id, run, commit, data, scores and terms of use."
    description["paths"]["/info"] = {"get": {"description": about, "responses": responses}}
    description["components"]["securitySchemes"] = {"key": {"type": "http", "scheme": "bearer"}}
    description["info"] = {"title": "elscope", "description": _ABOUT, "version": __version__}
    return description


def docs_page(description: dict[str, Any]) -> str:
    return TEMPLATES.get_template("api.html").render(api=description)


def _refusals(causes: dict[str, str]) -> dict[str, Any]:
    return {
        status: {"description": cause} if status in _FROM_BENTOML else _response(cause, "Failure")
        for status, cause in causes.items()
    }


def _response(text: str, schema: str) -> dict[str, Any]:
    return {
        "description": text,
        "content": {"application/json": {"schema": {"$ref": f"#/components/schemas/{schema}"}}},
    }
