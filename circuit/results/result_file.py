"""The NetCDF file of a result or a checkpoint."""

from __future__ import annotations

import json
import tempfile
from pathlib import Path

import numpy as np

from ...models.core.errors import InputError
from ...models.core.lazy import xr
from ..storage.files import atomic_write
from ..storage.netcdf import read_tree, write_tree
from . import migrations
from .layout import WEIGHT_DIMS, is_small

FORMAT_VERSION = 2
_PLAIN_ATTRIBUTES = ("task", "experiment", "backend", "earlier_presentations")
_JSON_ATTRIBUTES = (
    "circuit",
    "given_circuit",
    "options",
    "recording",
    "tasks",
    "scores",
    "warnings",
    "versions",
)


def write(tree: xr.DataTree, path: Path, overwrite: bool) -> None:
    """Write a file whole or not at all."""
    with atomic_write(path, overwrite) as scratch, scratch.open("w+b", buffering=0) as file:
        write_tree(tree, file)


def read(path: Path, verify: bool = True) -> xr.DataTree:
    """The file's tree. Its recordings stay on disk until they are used."""
    try:
        with path.open("rb") as file:
            return read_tree(file, path, is_small, verify)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None


def off_memory(tree: xr.DataTree) -> xr.DataTree:
    """The same tree, with its recordings in one nameless file, which goes when they are no longer used."""
    try:
        with tempfile.TemporaryFile(buffering=0) as file:
            write_tree(tree, file)
            return read_tree(file, "The result", is_small, verify=False)
    except OSError:
        return tree  # as good, but it keeps a file open for each array


def _missing_part(tree: xr.DataTree) -> str | None:
    for name in _JSON_ATTRIBUTES:
        try:
            json.loads(tree.attrs[name])
        except (KeyError, TypeError, ValueError):
            return name
    needed = ["scaling", *_PLAIN_ATTRIBUTES]
    if "checkpoint" not in tree.children:
        lower_areas = list(json.loads(tree.attrs["scores"]).get("areas", ()))[:-1]
        needed += [*WEIGHT_DIMS, "start", "curve", *lower_areas]
    return next((name for name in needed if name not in tree and name not in tree.attrs), None)


def load(path: Path) -> xr.DataTree:
    """The tree of a result or checkpoint, once it is known to be whole and of a format that can be read."""
    if not path.is_file():
        raise InputError(f"There is no file {path}. Check the name.")
    tree = read(path)
    if (version := tree.attrs.get("bmvr_format")) is None:
        raise InputError(f"{path} is not a bmvr result. Give a file written by --out or Result.save.")
    if not any(np.array_equal(version, known) for known in (1, FORMAT_VERSION)):
        raise InputError(
            f"{path} has format {version}, and this bmvr reads formats 1 and {FORMAT_VERSION}. Upgrade bmvr."
        )
    if missing := _missing_part(tree):
        raise InputError(f"{path} is damaged: it has no readable {missing}. Use another copy.")
    if version == 1:
        migrations.from_format_1(tree)
    return tree
