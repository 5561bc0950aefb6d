"""promotions.json: who is champion, and how that came about. It is under git, and it decides. MLflow mirrors it."""

from datetime import UTC, datetime
from pathlib import Path

from pydantic import BaseModel

from elscope.inference.champions import STARTER, Champion
from elscope.inference.model import model_id
from elscope.inference.record import RunRecord
from elscope.io.files import Stored


class Entry(Champion):
    """A model that is or was a champion."""

    model_id: str
    run_id: str
    run: str

    @classmethod
    def of(cls, model: Path, version: str = "", folder: str = "") -> "Entry":
        """`folder` is the one in models/."""
        record, content = RunRecord.of(model), model_id(model)
        return cls(
            version=version,
            folder=folder or f"{record.task}-{content}",
            profile=STARTER if record.is_starter else record.profile,
            shipped_as=record.shipped_as,
            model_id=content,
            run_id=record.id,
            run=record.name,
        )

    @property
    def title(self) -> str:
        return "the starter" if self.profile == STARTER else f"{self.run} ({self.model_id})"

    def as_champion(self) -> Champion:
        return Champion(**self.model_dump(include=set(Champion.model_fields)))


class Event(BaseModel):
    time: str
    action: str
    model_id: str
    run: str
    version: str
    why: str


class Declined(BaseModel):
    run_id: str
    model_id: str = ""  # an earlier release knew a rolled-back model by its run alone


class Standing(BaseModel):
    """Of one task."""

    champion: Entry | None = None
    previous: Entry | None = None
    pinned: bool = False
    declined: list[Declined] = []  # a person has chosen another model, so only a person promotes these
    history: list[Event] = []

    def crown(self, entry: Entry, action: str, why: str) -> None:
        """Two stores can give one number to two models, and results must not."""
        if any(event.version == entry.version and event.model_id != entry.model_id for event in self.history):
            entry = entry.model_copy(update={"version": f"{entry.version}-{entry.model_id[:6]}"})
        self.champion, self.previous = entry, self.champion
        self.declined = [model for model in self.declined if model.model_id != entry.model_id]
        self.note(action, why)

    def note(self, action: str, why: str) -> None:
        assert self.champion is not None
        time = datetime.now(UTC).isoformat(timespec="seconds")
        model = self.champion.model_dump(include={"model_id", "run", "version"})
        self.history.append(Event(time=time, action=action, why=why, **model))

    def decline(self, entry: Entry) -> None:
        if (model := Declined(run_id=entry.run_id, model_id=entry.model_id)) not in self.declined:
            self.declined.append(model)

    def has_declined(self, entry: Entry) -> bool:
        """New thresholds do not bring a declined network back. They do reach the champion's own."""
        if self.champion and entry.run_id == self.champion.run_id:
            return any(model.model_id == entry.model_id for model in self.declined)
        return any(model.run_id == entry.run_id for model in self.declined)


class Promotions(Stored):
    classifier: Standing = Standing()
    segmenter: Standing = Standing()
