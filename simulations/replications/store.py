"""What each animal gave, in a small file of its own, so that an interrupted run goes on."""

import hashlib
import json
import warnings
from collections.abc import Callable, Mapping
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...circuit.engines.builds import NoCompiler
from ...circuit.storage.files import atomic_write
from ...models.core.errors import BMVRWarning, InputError, SimulationError
from .animal import Animal
from .regions import TUNED, circuit_of

FORMAT_VERSION = 1


class Observed(NamedTuple):
    values: dict[str, Any]  # numbers, and lists of them
    warnings: list[str]
    failure: str = ""


def observe(protocol: Callable[[Animal], Mapping[str, Any]], animal: Animal) -> Observed:
    try:
        with warnings.catch_warnings(action="ignore", category=BMVRWarning):  # the animal keeps them
            returned = protocol(animal)
    except (NoCompiler, InputError):
        raise
    except SimulationError as error:
        return Observed({}, animal.warnings, str(error))
    try:
        values = {str(name): np.asarray(value, float) for name, value in returned.items()}
    except (AttributeError, TypeError, ValueError) as error:
        raise InputError(f"A protocol must return a dictionary of numbers and arrays. {error}") from None
    if undefined := [name for name, value in values.items() if not np.isfinite(value).all()]:
        return Observed({}, animal.warnings, f"{undefined[0]} is not a finite number.")
    return Observed({name: value.tolist() for name, value in values.items()}, animal.warnings)


def file_of(folder: Path, name: str, code: str, animal: Animal) -> Path:
    """A change to the protocol, the circuit or bmvr gives another name, so no old number is taken for new."""
    region, rule = animal.region, animal.rule
    circuit = circuit_of(region, rule).model_dump_json()
    text = json.dumps([code, circuit, TUNED[region, rule], asdict(animal), version("bmvr")], sort_keys=True)
    return (
        folder
        / "animals"
        / f"{name}-{rule}-{animal.seed}-{hashlib.sha256(text.encode()).hexdigest()[:12]}.json"
    )


def save(path: Path, observed: Observed) -> None:
    with atomic_write(path) as scratch:
        scratch.write_text(json.dumps({"format": FORMAT_VERSION} | observed._asdict()), encoding="utf-8")


def load(path: Path) -> Observed | None:
    """None if it is missing or damaged, or if its run failed, so that it is run again."""
    try:
        stored = json.loads(path.read_text(encoding="utf-8"))
        number, observed = stored.pop("format"), Observed(**stored)
    except (FileNotFoundError, ValueError, TypeError, KeyError, AttributeError):
        return None
    if number != FORMAT_VERSION:
        raise InputError(f"{path} has format {number}, which this bmvr cannot read. Upgrade bmvr.")
    return None if observed.failure else observed
