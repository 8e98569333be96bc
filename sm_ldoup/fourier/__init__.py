"""A characteristic exponent in, densities and distribution functions out."""
