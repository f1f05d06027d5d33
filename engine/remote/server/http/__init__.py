"""HTTP/1.1 over asyncio, with llhttp as its parser. It knows nothing of searching."""
