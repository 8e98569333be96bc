"""The fields that a saved model and a saved fit share."""

from ..estimation.record import Specification
from ..storage.migrations import Fields
from ..storage.records import write_specification


def model_fields(cls: type, specification: Specification) -> Fields:
    """A user's own subclass is left for pickle to find by its name."""
    own = cls.__module__.startswith("sm_ldoup.")
    return {
        "class": cls.__name__ if own else cls,
        "specification": write_specification(specification),
    }
