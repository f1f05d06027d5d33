"""The HTTP server of an index. Only this folder imports aiohttp."""
