"""What a pickle of one of the package's objects is.

It is one call of ``sm_ldoup._restore`` on a dict of built-in values, so no saved file names an
internal class. The dict holds its `FORMAT`, its kind, and the fields that the other modules of
this folder write out. Change those only together with `FORMAT` and a step in `migrations`.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

from .._version import __version__
from .encoding import decode, encode
from .migrations import Fields, migrated

FORMAT = 4
#: What ``__reduce__`` returns.
Reduced: TypeAlias = tuple[Callable[[Fields], Any], tuple[Fields]]
#: What rebuilds each kind of object from its fields.
READERS: dict[str, Callable[[Fields], Any]] = {}


def reduced(kind: str, fields: Fields) -> Reduced:
    return restore, (encode({"format": FORMAT, "kind": kind, **fields}),)


def restore(state: Fields) -> Any:
    if state["format"] > FORMAT:
        raise ValueError(
            f"This file has format {state['format']}, and sm_ldoup {__version__} reads up to "
            f"{FORMAT}. Upgrade sm_ldoup."
        )
    fields = migrated(decode(state))
    return READERS[fields["kind"]](fields)


# Saved files call it by this name, which must never change.
restore.__module__, restore.__name__, restore.__qualname__ = "sm_ldoup", "_restore", "_restore"
