"""The kinds of outcome. A new one is a file beside this, and an entry here."""

from collections.abc import Mapping
from typing import Any

from pyrobincid._outcomes.censored import Censored
from pyrobincid._outcomes.competing import Competing
from pyrobincid._outcomes.imputed import Imputed
from pyrobincid._outcomes.incomplete import Incomplete
from pyrobincid._outcomes.kind import Kind
from pyrobincid._outcomes.observed import Observed
from pyrobincid._outcomes.rates import Rate
from pyrobincid._outcomes.wins import Ranked
from pyrobincid._plan.key import keys_of

# A plan has the first that claims it.
KINDS: tuple[type[Kind], ...] = (Competing, Censored, Rate, Ranked, Imputed, Incomplete, Observed)


def kind_for(given: Mapping[str, Any]) -> Kind:
    """For a plan's keys, checked one by one or as a result stores them."""
    kind = next(kind for kind in KINDS if kind.claims(given))
    return kind(**{name: given[name] for name in keys_of(kind) if given.get(name) is not None})
