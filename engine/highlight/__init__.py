"""Where the words of a query stand in a document, and the passage that shows them best."""
