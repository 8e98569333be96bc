"""The law of an innovation for any driver: its exponent, density and draws."""
