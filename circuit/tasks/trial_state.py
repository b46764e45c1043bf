"""The dictionary that one trial leaves for the next, as text that a checkpoint can hold."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...models.core.errors import InputError

# JSON has no tuples, and only text as keys. Those two are stored as a table with one of these keys.
_TUPLE, _PAIRS = "\0tuple", "\0pairs"


def _scalar(value: Any) -> Any:
    plain = value.item() if isinstance(value, np.generic) else value
    if plain is None or isinstance(plain, bool | int | float | str):
        return plain
    remedy = " Store its .tolist()." if isinstance(value, np.ndarray) else ""
    raise InputError(
        f"state can hold numbers, text, lists and dictionaries, but no {type(value).__name__}.{remedy}"
    )


def _plain(value: Any, marked: bool) -> Any:
    if isinstance(value, Mapping):
        table = {_scalar(key): _plain(item, marked) for key, item in value.items()}
        has_other_keys = not all(isinstance(key, str) for key in table)
        return {_PAIRS: list(table.items())} if marked and has_other_keys else table
    if isinstance(value, list | tuple):
        items = [_plain(item, marked) for item in value]
        return {_TUPLE: items} if marked and isinstance(value, tuple) else items
    return _scalar(value)


def _restored(table: dict[str, Any]) -> Any:
    if _TUPLE in table:
        return tuple(table[_TUPLE])
    return dict(table[_PAIRS]) if _PAIRS in table else table


def state_text(state: Mapping[str, Any], marked: bool = True) -> str:
    """JSON from which `state_from` gives the state back. Unless `marked`, tuples and keys lose their type."""
    try:
        return json.dumps(_plain(state, marked))
    except RecursionError:
        raise InputError("state contains itself. Store plain values.") from None


def state_from(text: str) -> dict[str, Any]:
    return json.loads(text, object_hook=_restored)
