"""The dashboard: one page, and plain ES modules that call the API. It has no build step and uses no CDN."""

from importlib.util import find_spec
from pathlib import Path

from fastapi import FastAPI
from fastapi.responses import FileResponse
from fastapi.staticfiles import StaticFiles

_HERE = Path(__file__).parent


def install(app: FastAPI) -> None:
    @app.get("/", include_in_schema=False)
    def dashboard() -> FileResponse:
        return FileResponse(_HERE / "index.html")

    plotly = find_spec("plotly")  # for its bundled script alone, so it is not imported
    assert plotly and plotly.origin
    app.mount("/plotly", StaticFiles(directory=Path(plotly.origin).parent / "package_data"))
    app.mount("/assets", StaticFiles(directory=_HERE / "assets", follow_symlink=True))
