"""Whole-or-nothing writes, content hashes, CSV fields, and typed settings files."""

import hashlib
import os
import re
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any, ClassVar, Self, TypeVar, get_args

import yaml
from pydantic import BaseModel, ConfigDict, Field, ValidationError, ValidationInfo, field_validator

from elscope.errors import ElscopeError, explain

Model = TypeVar("Model", bound=BaseModel)
Share = Annotated[float, Field(ge=0, le=1)]

# Where a field would begin a formula: at its start, or wherever a spreadsheet with another separator would split it.
_STARTS, _FORMULA = r"(^|[;\t\r\n])", r"""(?=['"]*\s*[=+@-])"""


@contextmanager
def replacing(target: Path) -> Iterator[Path]:
    """Yield a path to write a file or folder to. It becomes `target` only if the block ends well."""
    target.parent.mkdir(parents=True, exist_ok=True)
    draft = target.with_name(f".{target.name}.{os.getpid()}.draft")
    try:
        yield draft
        if draft.is_dir():
            shutil.rmtree(target, ignore_errors=True)
        draft.replace(target)
    except OSError as error:
        error.filename = error.filename or target  # a full disk does not say which file it refused
        raise
    finally:
        if draft.is_dir():
            shutil.rmtree(draft)
        draft.unlink(missing_ok=True)


def write_text(target: Path, text: str) -> None:
    with replacing(target) as draft:
        draft.write_text(text, encoding="utf-8", newline="\n")


def write_bytes(target: Path, content: bytes) -> None:
    with replacing(target) as draft:
        draft.write_bytes(content)


def digest(parts: Iterable[Path | str]) -> str:
    """A short hash of the given texts and of the contents of the given files."""
    total = hashlib.sha256()
    for part in parts:
        content = part.read_bytes() if isinstance(part, Path) else part.encode(errors="surrogateescape")
        total.update(hashlib.sha256(content).digest())
    return total.hexdigest()[:16]


def as_text(text: str) -> str:
    """A field for a CSV file. A spreadsheet would run some as formulas."""
    return re.sub(_STARTS + _FORMULA, r"\1'", text)


def from_text(field: str) -> str:
    return re.sub(f"{_STARTS}'{_FORMULA}", r"\1", field)


class Section(BaseModel):
    """Settings that people type: an unknown key is a typo."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    @field_validator("*", mode="before")
    @classmethod
    def _off_is_no_number(cls, value: object, info: ValidationInfo) -> object:
        """YAML reads `off` and `no` as false, which would pass for 0."""
        annotation = cls.model_fields[info.field_name or ""].annotation
        if not isinstance(value, bool) or bool in (annotation, *get_args(annotation)):
            return value
        if value or type(None) not in get_args(annotation):
            raise ValueError("this key is no switch, so it cannot be on, off, yes, no, true or false")
        return None


class Stored(BaseModel):
    """A JSON file that later releases must still open, so it says which format it has."""

    NEWEST_FORMAT: ClassVar[int] = 1
    format: int = 1

    def write(self, path: Path) -> None:
        write_text(path, self.model_dump_json(indent=2) + "\n")

    @classmethod
    def read(cls, path: Path) -> Self:
        try:
            stored = cls.model_validate_json(_read_bytes(path))
        except ValidationError as error:
            raise ElscopeError(f"{path} is damaged:\n{explain(error)}") from None
        if stored.format > cls.NEWEST_FORMAT:
            raise ElscopeError(f"{path} has format {stored.format}, which needs a newer elscope")
        return stored


class _StrictLoader(yaml.SafeLoader):
    """PyYAML would let the second of two equal keys replace the first, with all that is under it."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        lines: dict[str, int] = {}
        for key, _ in node.value:
            if (name := str(key.value)) in lines:
                raise yaml.YAMLError(f"`{name}` is given twice, in lines {lines[name]} and {key.start_mark.line + 1}")
            lines[name] = key.start_mark.line + 1
        return super().construct_mapping(node, deep)


def read_yaml(path: Path, model: type[Model], as_typed: str | None = None) -> Model:
    """Read and check a YAML file in UTF-8 or UTF-16, with or without a byte-order mark.

    The values in the section `as_typed` stay text. YAML would read 0017 as 15, 2026.10 as 2026.1, and NO as false.
    """
    try:
        content: Any = yaml.load(_read_bytes(path), _StrictLoader)
        if isinstance(content, dict) and as_typed and content.get(as_typed):
            content[as_typed] = yaml.load(_read_bytes(path), yaml.BaseLoader).get(as_typed, content[as_typed])
    except yaml.reader.ReaderError:
        raise ElscopeError(f"{path} is not UTF-8 text: save it as UTF-8") from None
    except yaml.YAMLError as error:
        cause = str(error).replace("<byte string>", path.name)
        raise ElscopeError(f"{path} is not valid YAML: {cause}") from None
    try:
        return model.model_validate({} if content is None else content)
    except ValidationError as error:
        raise ElscopeError(f"{path} needs mending:\n{explain(error)}") from None


def _read_bytes(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise ElscopeError(f"{path}: {error.strerror}") from None
