"""A published study: its findings, the criteria that they are held to, and the file that it comes from."""

import ast
import hashlib
import os
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from ...models.core.errors import InputError, unknown
from ..batch.digest import digest
from .animal import Animal
from .regions import REGIONS, RULES

Verdict = Literal["agrees", "wrong sign", "too small", "undecided", "out of scope"]
_HERE = Path(__file__).parent
_SIGNS = {"more": 1, "less": -1, "same": 0}


@dataclass(frozen=True)
class Finding:
    """One published result. For it, a protocol gives two numbers for each animal: treated and control.

    Attributes:
        published: what was found, in a sentence.
        expected: whether treated was "more" than the control, "less", or the "same".
        margin: the least difference that matters, in `unit`. For "same" it is the equivalence margin.
        needs_learning: whether it should stop agreeing once plasticity is blocked.
        calibrated: whether any parameter or assumption was set from it.
        built_in: the theories under which it follows from the equations, with no run needed.
        against_frozen: whether to subtract the difference that the same animal shows with frozen synapses.
            A comparison of early with late needs that, as homeostasis and chance also change things.
        size: the published effect, in `unit`, if it is known.
        lacks: a mechanism behind it that the model does not have. It is then out of scope, and not measured.
    """

    published: str
    expected: Literal["more", "less", "same"]
    margin: float
    unit: str
    needs_learning: bool = True
    calibrated: bool = False
    built_in: tuple[str, ...] = ()
    against_frozen: bool = False
    size: float | None = None
    lacks: str = ""

    def __post_init__(self) -> None:
        if self.expected not in _SIGNS:
            raise InputError(unknown("expected outcome", self.expected, _SIGNS))
        if not self.margin > 0:
            raise InputError(f"A finding's margin must be above 0, but is {self.margin}.")
        for rule in set(self.built_in) - set(RULES):
            raise InputError(unknown("rule", rule, RULES))

    def verdict(self, effect: float, low: float, high: float) -> Verdict:
        """Judge an effect, which is the mean of treated less control, with its interval."""
        if self.lacks:
            return "out of scope"
        if not (sign := _SIGNS[self.expected]):
            if -self.margin < low and high < self.margin:
                return "agrees"
            return "wrong sign" if low > self.margin or high < -self.margin else "undecided"
        least, most = sorted((sign * low, sign * high))
        if least > 0 and sign * effect >= self.margin:
            return "agrees"
        if most < 0:
            return "wrong sign"
        return "too small" if most < self.margin else "undecided"


@dataclass(frozen=True)
class Study:
    """A published experiment, as its file gives it under the name STUDY.

    Attributes:
        region: "cortex" or "ca1", which chooses the circuit.
        protocol: takes an animal through the experiment. It returns (treated, control) under each finding's
            name, and any further arrays that the figure needs.
        draw: fills one row of `panels` axes from those arrays, each with the seed as its first dimension.
    """

    source: str
    region: str
    findings: Mapping[str, Finding]
    protocol: Callable[[Animal], Mapping[str, Any]]
    draw: Callable[[Sequence[Axes], Mapping[str, np.ndarray]], None]
    panels: int

    def __post_init__(self) -> None:
        if self.region not in REGIONS:
            raise InputError(unknown("region", self.region, REGIONS))
        if not self.findings:
            raise InputError("A study needs at least one finding. Give it.")


class StudyFile(NamedTuple):
    """A study's Python file. It travels as text, so that a worker needs no copy."""

    path: Path
    text: str

    @property
    def name(self) -> str:
        return self.path.stem

    def study(self) -> Study:
        # A copy of a built-in study keeps its relative imports, wherever it lies.
        names: dict[str, Any] = {
            "__name__": self.name,
            "__package__": __package__,
            "__file__": str(self.path),
        }
        try:
            exec(compile(self.text, self.path, "exec"), names)
        except Exception as error:
            raise InputError(f"{self.path} cannot be loaded. {type(error).__name__}: {error}") from error
        if not isinstance(study := names.get("STUDY"), Study):
            raise InputError(f"{self.path} needs STUDY = Study(...). Copy a built-in study from {_HERE}.")
        return study

    def digest(self) -> str:
        """A hash of the protocol and all that it uses. Description, criteria and figure can change freely."""
        parts = digest(self.study().protocol)
        # That hash cannot see into a library's objects, so the text that makes them counts too.
        for statement in ast.parse(self.text).body:
            if not re.match(r"""["']|def draw\(""", ast.unparse(statement)):
                parts += map(ast.dump, _protocol_in(statement) or [statement])
        return hashlib.sha256("".join(parts).encode()).hexdigest()


def _protocol_in(statement: ast.stmt) -> list[ast.expr]:
    """The argument that gives the protocol, if the statement is `STUDY = Study(...)`."""
    match statement:
        case ast.Assign([ast.Name("STUDY")], ast.Call(ast.Name("Study"), arguments, keywords)):
            return arguments[3:4] + [each.value for each in keywords if each.arg in ("protocol", None)]
    return []


def built_in() -> dict[str, Path]:
    """The files of the built-in studies, each named after its first author and its year."""
    return {path.stem: path for path in sorted(_HERE.glob("*_[12][0-9][0-9][0-9].py"))}


def study_files(studies: str | os.PathLike[str] | Sequence[str | os.PathLike[str]]) -> list[StudyFile]:
    known, found = built_in(), dict[str, Path]()
    known |= {name.rpartition("_")[0]: path for name, path in known.items()}
    for each in map(str, [studies] if isinstance(studies, str | os.PathLike) else studies):
        if each.endswith(".py"):
            paths = [Path(each).expanduser().resolve()]
        elif each == "all" or each in known:
            paths = list(built_in().values()) if each == "all" else [known[each]]
        else:
            raise InputError(unknown("study", each, ["all", *built_in()]) + " Or give a .py file.")
        for path in paths:
            if found.setdefault(path.stem, path) != path:
                raise InputError(f"Two studies are named {path.stem}. Rename one of the files.")
    if not found:
        raise InputError("No study was named. Give 'all', or some by name.")
    try:
        return [StudyFile(path, path.read_text(encoding="utf-8-sig")) for path in found.values()]
    except (OSError, UnicodeDecodeError) as error:
        raise InputError(f"Cannot read a study's file, which must be Python in UTF-8. {error}") from None
