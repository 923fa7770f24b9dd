"""Lots, their statistics, gauge studies, and the search for a board. These only read."""

from typing import Annotated

from fastapi import APIRouter, Depends, HTTPException, Query, Request, Response
from fastapi.responses import HTMLResponse

from tripbench.report import html
from tripbench.station.rendering import Renderer
from tripbench.statistics.figures import weakest_first
from tripbench.statistics.repeats import Appraiser, gauge_studies
from tripbench.statistics.series import series_of
from tripbench.statistics.yields import yield_of
from tripbench.store import reading
from tripbench.store.database import Database
from tripbench.store.reading import Selection
from tripbench.store.run import Run

LATEST_BOARDS = 500
"""Capability on the pages is from so many boards, so a lot of any size opens quickly."""


def _selection(part: str, lot: str = "", sim: bool = False) -> Selection:
    return Selection(sim, lot, part)


Lot = Annotated[Selection, Depends(_selection)]


def engineer_pages(database: Database, renderer: Renderer, simulated: bool) -> APIRouter:
    router = APIRouter()

    def stored(uid: str) -> Run:
        if (run := reading.get(database, uid)) is None:
            raise HTTPException(404)
        return run

    @router.get("/lots")
    def lots(request: Request, sim: bool = simulated) -> Response:
        found = reading.lots(database, Selection(sim))
        return renderer.page(request, "lots.html", lots=found, simulated=sim)

    @router.get("/lot")
    def lot(request: Request, chosen: Lot) -> Response:
        series = series_of(database, chosen, last=LATEST_BOARDS)
        return renderer.page(
            request,
            "lot.html",
            chosen=chosen,
            totals=yield_of(database, chosen),
            measured=weakest_first(series),
            checked=sorted((s for s in series if not s.values), key=lambda s: -s.rejected),
            descriptions={s.item.symbol: s.item.description for s in series},
            latest=LATEST_BOARDS,
        )

    @router.get("/item")
    def item(
        request: Request, chosen: Lot, item: Annotated[int, Query(ge=0, lt=2**63)]
    ) -> Response:
        if not (found := series_of(database, chosen, last=LATEST_BOARDS, item_id=item)):
            raise HTTPException(404)
        return renderer.page(request, "item.html", chosen=chosen, series=found[0])

    @router.get("/gauge")
    def gauge(request: Request, chosen: Lot, by: Appraiser = "site") -> Response:
        studies = gauge_studies(database, chosen, by)
        return renderer.page(request, "gauge.html", chosen=chosen, studies=studies, by=by)

    @router.get("/search")
    def search(request: Request, serial: str = "") -> Response:
        found = reading.find(database, serial) if serial.strip() else None
        most = reading.MOST_FOUND
        return renderer.page(request, "search.html", serial=serial, found=found, most=most)

    @router.get("/runs/{uid}")
    def run(request: Request, uid: str) -> Response:
        return renderer.page(request, "run.html", run=stored(uid))

    @router.get("/runs/{uid}/report")
    def report(uid: str) -> Response:
        return HTMLResponse(html.render(stored(uid).record))

    return router
