"""How the results of a dry run are marked."""

from collections.abc import Mapping
from typing import Any

BLIND_MARK = "BLINDED DRY RUN"
BLIND_WARNING = f"{BLIND_MARK}: the arms were shuffled, so no effect here is the trial's."


def blind_mark(document: Mapping[str, Any]) -> str:
    """The line for every page of a result or a study. It is empty for a real one."""
    blind = document.get("blind")
    return f"{BLIND_MARK}: arms shuffled with seed {blind['seed']}" if blind else ""
