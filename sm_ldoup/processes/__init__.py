"""The laws: parameters, exponents, moments and sampling."""
