from . import Formula, Term

terms_of = Formula.terms
__all__ = ["Term", "terms_of"]
