"""What the views are made of. No widget here asks the engine anything."""
