"""Lists of names as users type them. Nothing slow is imported, so the command line's help stays quick."""

import re


def listed_names(text: str | None) -> list[str]:
    """Names are parted by commas, apart from those in MATLAB's c{2,1}."""
    return [name.strip() for name in re.split(r",(?![\d,]*})", text or "") if name.strip()]
