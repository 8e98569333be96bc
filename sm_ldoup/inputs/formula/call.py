from . import callers_scope, read_formulas

__all__ = ["callers_scope", "read_formulas"]
