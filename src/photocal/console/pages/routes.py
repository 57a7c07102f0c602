"""The addresses of the console."""

from collections.abc import Callable
from importlib import resources

from nicegui import app, ui
from starlette.requests import Request
from starlette.responses import FileResponse, PlainTextResponse, RedirectResponse, Response

from photocal.console.gate import may_operate
from photocal.console.pages.bench import bench_page
from photocal.console.pages.equipment import equipment_page
from photocal.console.pages.frame import Page
from photocal.console.pages.run import run_page
from photocal.console.pages.session import session_page
from photocal.console.pages.sessions import charts_page, sessions_page
from photocal.console.station import Station
from photocal.errors import InputError
from photocal.session.files import SessionFiles


def add_routes(station: Station) -> None:
    style, script = (
        (resources.files(__package__) / name).read_text(encoding="utf-8")
        for name in ("console.css", "console.js")
    )
    ui.add_head_html(f"<style>{style}</style><script>{script}</script>", shared=True)

    def add_page(path: str, section: str, draw: Callable[[Page, Request], None]) -> None:
        @ui.page(path)
        def build(request: Request) -> None:
            page = Page(station, request, section)
            with page.body:
                draw(page, request)

    add_page("/bench", "Bench", lambda page, _: bench_page(page))
    add_page("/run", "Run", lambda page, _: run_page(page))
    add_page("/sessions", "Sessions", lambda page, _: sessions_page(page))
    add_page(
        "/session", "Sessions", lambda page, asked: session_page(page, asked.query_params.get("name", ""))
    )
    add_page("/charts", "Charts", lambda page, _: charts_page(page))
    add_page("/equipment", "Equipment", lambda page, _: equipment_page(page))

    @app.get("/")
    async def home() -> Response:
        return RedirectResponse("/bench" if station.watch.run is None else "/run")

    @app.post("/safe")
    async def make_safe(request: Request) -> Response:
        """Not through the page's socket, nor a pool of threads: nothing that is busy can keep it waiting."""
        if not may_operate(request):
            return Response(status_code=403)
        station.dispatcher.make_safe()
        return Response(status_code=202)

    @app.get("/session/file")
    def download(name: str = "") -> Response:
        try:
            path = station.lab.session(name)
        except InputError as error:
            return PlainTextResponse(str(error), 404)
        if SessionFiles(path).journal.exists():
            return PlainTextResponse("This session is not complete.", 409)
        return FileResponse(path, filename=path.name, media_type="application/x-hdf5")
