"""TOML as users type it, within limits that keep the code that walks its tables from overflowing."""

import re
import tomllib
from typing import Any

from .errors import InputError
from .limits import TABLE_DEPTH

# tomllib's time grows with the square of a key's parts.
_LONG_KEY = re.compile(rf"""(?:\.[\w"' -]{{1,40}}){{{4 * TABLE_DEPTH}}}""")


def parsed_toml(text: str, source: str) -> dict[str, Any]:
    """A slip of syntax raises tomllib's own error, as the remedy depends on where the text was typed."""
    too_deep = InputError(f"{source} has lists or tables nested over {TABLE_DEPTH} deep. Flatten them.")
    if _LONG_KEY.search(text):
        raise too_deep
    try:
        tables = tomllib.loads(text)
    except RecursionError:
        raise too_deep from None
    except tomllib.TOMLDecodeError:
        raise
    except ValueError:
        raise InputError(f"{source} has a number with thousands of digits. Shorten it.") from None
    level: list[Any] = [tables]
    for _ in range(TABLE_DEPTH + 1):
        inner = (each for part in level for each in (part.values() if isinstance(part, dict) else part))
        level = [each for each in inner if isinstance(each, dict | list)]
    if level:
        raise too_deep
    return tables
