"""What to search for in place of a query that matches nothing."""
