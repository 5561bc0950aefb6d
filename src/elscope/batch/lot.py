"""lot.json: the decision on a lot, from the modules of its sample."""

from typing import Literal

from pydantic import BaseModel

from elscope.batch.serials import Module
from elscope.inspection.result import Severity
from elscope.inspection.sampling import LotSettings, code_letter, plan_for
from elscope.io.files import Stored

LOT_FILE = "lot.json"


class ClassCount(BaseModel):
    aql: float
    sample_size: int
    accept: int
    reject: int
    count: int  # modules whose worst nonconformity is of this class


class Lot(Stored):
    decision: Literal["accept", "reject", "sample too small"]
    size: int
    level: str
    code_letter: str
    sample_size: int  # that is needed
    judged: int
    not_judged: int
    classes: dict[Severity, ClassCount]
    remarks: list[str]

    @classmethod
    def of(cls, lot: LotSettings, modules: list[Module], not_inspected: int) -> "Lot":
        """A module that could not be judged never counts as good. What was found in it still counts."""
        modules = [
            module
            for module in modules
            if module.main.serial or not (module.main.number and module.main.result.partial)
        ]
        worst, classes = [_worst_class(module, lot) for module in modules], {}
        for severity, aql in sorted(lot.aql.items()):
            size, accept = plan_for(lot.size, lot.level, aql)
            count = worst.count(severity)
            classes[severity] = ClassCount(aql=aql, sample_size=size, accept=accept, reject=accept + 1, count=count)
        needed, drawn = max(plan.sample_size for plan in classes.values()), len(modules) + not_inspected
        judged = sum(not module.obstacle for module in modules)
        is_rejected = any(plan.count >= plan.reject for plan in classes.values())
        remarks = [f"{module.name} could not be judged: {module.obstacle}" for module in modules if module.obstacle]
        if not_inspected:
            remarks.append(f"Photos that could not be inspected, and do not count as good: {not_inspected}")
        if judged < needed:
            remarks.insert(0, f"The plan needs {needed} modules, and {judged} could be judged")
        elif drawn > needed:
            remarks.insert(
                0, f"The plan needs {needed} modules. All {drawn} count, which is stricter than the standard"
            )
        if is_rejected and drawn < needed:
            remarks.insert(1, "A reject number is reached already, so more modules cannot lead to acceptance")
        decision: Literal["accept", "reject", "sample too small"] = "sample too small"
        if is_rejected and drawn >= needed:
            decision = "reject"
        elif judged >= needed:
            decision = "accept"
        return cls(
            decision=decision,
            size=lot.size,
            level=lot.level,
            code_letter=code_letter(lot.size, lot.level),
            sample_size=needed,
            judged=judged,
            not_judged=drawn - judged,
            classes=classes,
            remarks=remarks,
        )


def _worst_class(module: Module, lot: LotSettings) -> Severity | None:
    """To fail by a limit or by a person's word is a major nonconformity, or the nearest class that the lot has."""
    if module.main.decided == "pass":
        return None
    classes = [found.severity for found in module.main.result.nonconformities]
    if module.verdict == "fail" and not {"critical", "major"} & set(classes):
        return next(severity for severity in ("major", "critical", "minor") if severity in lot.aql)
    return min(classes, default=None)  # the alphabet has them in order of severity
