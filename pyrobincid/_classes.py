"""Light stand-ins for two tools of the standard library, whose cost shows in start-up and in small analyses."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypeVar, dataclass_transform

T = TypeVar("T")


@dataclass_transform(eq_default=False, frozen_default=True, field_specifiers=(field,))
def frozen(kind: type[T]) -> type[T]:
    """A dataclass that compares by identity, and that mypy keeps frozen. Only its __init__ has to be generated."""
    kind.__doc__ = kind.__doc__ or kind.__name__  # else dataclass works out a signature to serve as one
    return dataclass(eq=False, repr=False)(kind)


if TYPE_CHECKING:
    from functools import cached_property as cached
else:

    class cached:
        """cached_property without the lock that, before Python 3.12, has threads wait on unrelated objects."""

        def __init__(self, compute: Callable[[Any], Any]) -> None:
            self.compute, self.__doc__ = compute, compute.__doc__

        def __get__(self, instance: Any, owner: type | None = None) -> Any:
            if instance is None:
                return self
            value = instance.__dict__[self.compute.__name__] = self.compute(instance)
            return value


__all__ = ["cached", "frozen"]
