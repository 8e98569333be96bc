"""The checks that end every fit. `causes` runs them."""
