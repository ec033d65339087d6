"""The flags of the key `interim`, one for each of its parts."""

import math
from collections.abc import Sequence
from typing import Any

from pyrobincid._errors import PlanError
from pyrobincid._labels import as_number


def _value(text: str) -> str | float:
    return text if math.isnan(as_number(text)) else as_number(text)


def listed_part(part: str, items: Sequence[str]) -> Any:
    """From the items of --interim-looks, --interim-spent or --interim-planned. The last may be ARM=NUMBER."""
    if part != "planned":
        return [_value(item) for item in items]
    if len(items) == 1 and "=" not in items[0]:
        return _value(items[0])
    if not all("=" in item for item in items):
        raise PlanError("--interim-planned takes one number, or ARM=NUMBER for each arm.")
    return {arm.strip(): _value(size) for arm, _, size in (item.rpartition("=") for item in items)}
