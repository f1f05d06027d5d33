"""The Textual app. Importing this package does not import Textual; `launch` does."""
