"""The widgets that the views are made of. They show what they are given, and never search."""
