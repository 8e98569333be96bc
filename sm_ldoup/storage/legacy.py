"""The module paths by which format 1 pickled drivers, processes and bootstrap results."""

import sys
import types

from ..inference.bootstrap import BootstrapResults
from ..wvag.driver import WVAG
from ..wvag.process import OUWVAGProcess, WVAGOUProcess

# Those that have moved. The rest are still where they were, and a move adds its line here.
_MOVED: dict[str, list[type]] = {
    "sm_ldoup.processes.wvag": [WVAG],
    "sm_ldoup.processes.wvag_process": [OUWVAGProcess, WVAGOUProcess],
    "sm_ldoup.results": [],
    "sm_ldoup.results.bootstrap": [BootstrapResults],
}


def keep_old_paths() -> None:
    for path, classes in _MOVED.items():
        module = sys.modules[path] = types.ModuleType(path)
        module.__path__ = []  # a package, so that paths may go on below it
        vars(module).update({cls.__name__: cls for cls in classes})
