"""The `$name` that stands for a parameter in a model file."""

import re
from collections.abc import Mapping
from typing import Any

from sojourn.errors import SojournError, suggestion
from sojourn.formulas.formula import NAME

_REFERENCE = re.compile(rf"\$({NAME})")


def references(text: str) -> list[str]:
    return _REFERENCE.findall(text.replace("$$", ""))


def filled(item: Any, values: Mapping[str, Any], used: set[str]) -> Any:
    """With each $name replaced: by the value itself if it stands alone, or else by its text."""
    if isinstance(item, dict):
        return {key: filled(value, values, used) for key, value in item.items()}
    if isinstance(item, list):
        return [filled(value, values, used) for value in item]
    if not isinstance(item, str):
        return item
    for name in references(item):
        if name not in values:
            way_out = suggestion(name, values) if values else "Give it a value in [parameters]."
            raise SojournError(f"There is no parameter ${name}. {way_out} Write $$ for a plain $.")
        used.add(name)
    if whole := _REFERENCE.fullmatch(item):
        return values[whole[1]]
    return "$".join(_REFERENCE.sub(lambda m: str(values[m[1]]), part) for part in item.split("$$"))
