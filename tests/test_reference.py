"""The reference pages, which Sphinx fills in from the code, leave nothing out."""

import importlib
import inspect
import re

import manual
from parameter_tables import parameter_table

from bmvr import models
from bmvr.circuit import Circuit

TARGETS = re.findall(r"\{parameters\} (\S+)", manual.text("parameters.md"))


def test_every_parameter_is_listed_with_its_meaning():
    tables = "\n".join(map(parameter_table, TARGETS))
    names = {name.replace("teacher.", "inputs.") for name in Circuit().flat()}
    assert [name for name in names if f"| `{name}` |" not in tables] == []
    assert re.findall(r"(?m)^\| (`\S*).*\|  \|$", tables) == []


def test_every_part_that_can_be_added_is_listed():
    parts = [name for name in models.__all__ if "kind" in getattr(getattr(models, name), "model_fields", ())]
    assert parts and [name for name in parts if f"bmvr.models.{name}" not in TARGETS] == []


def test_every_public_name_has_a_docstring_as_autodoc_would_skip_it():
    modules = re.findall(r"automodule:: (\S+)", manual.text("reference.md"))
    assert "bmvr.circuit" in modules
    for module in map(importlib.import_module, modules):
        values = [getattr(module, name) for name in module.__all__]
        assert [value for value in values if callable(value) and not inspect.getdoc(value)] == []
