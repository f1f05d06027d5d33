"""Documents: their fields, their analysed form, and the store that keeps them as given."""
