"""The five views. Each asks the session for what it shows, and can export it."""
