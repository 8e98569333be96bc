"""Models and results from their saved fields."""

from ..storage import legacy, objects
from ..storage.envelope import READERS
from ..storage.migrations import Fields
from ..storage.records import ESTIMATE, FINDINGS, SPECIFICATION
from .ldoup import LDOUP
from .results.results import LDOUPResults
from .wvag import OUWVAG, WVAGOU

_MODELS: dict[str, type[LDOUP]] = {"LDOUP": LDOUP, "OUWVAG": OUWVAG, "WVAGOU": WVAGOU}


def _read_model(fields: Fields) -> LDOUP:
    cls = _MODELS[fields["class"]] if isinstance(fields["class"], str) else fields["class"]
    return cls._of(SPECIFICATION.read(fields["specification"]))


def _read_results(fields: Fields) -> LDOUPResults:
    estimate, findings = ESTIMATE.read(fields["estimate"]), FINDINGS.read(fields["findings"])
    return LDOUPResults(_read_model(fields), estimate, findings)


def register() -> None:
    """Make all that users can save open again."""
    READERS.update(model=_read_model, results=_read_results)
    objects.register()
    legacy.keep_old_paths()
