"""An index behind HTTP. Only this folder imports Starlette and Uvicorn."""
