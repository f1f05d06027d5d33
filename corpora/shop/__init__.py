"""A generated shop: an invented catalogue and the searches made in it."""
