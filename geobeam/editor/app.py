"""The requests that the page makes, and their answers. docs/maintainers.md lists them."""

from collections.abc import Callable
from typing import Annotated, Any, Literal, TypeVar

from pydantic import Field, ValidationError
from starlette.applications import Starlette
from starlette.background import BackgroundTask
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import HTMLResponse, JSONResponse, Response
from starlette.routing import Mount, Route

from geobeam.editor.changes import changes
from geobeam.editor.draft import Draft, Strict, chooses_power
from geobeam.editor.saving import FolderExistsError
from geobeam.editor.session import ConflictError, Session
from geobeam.errors import GeobeamError
from geobeam.maps import web
from geobeam.model.settings import MAX_DIAMETER_DEG, MIN_DIAMETER_DEG
from geobeam.model.tolerances import TOLERANCE_DEG
from geobeam.plan_format.palette import REFLECTOR_COLOURS


class _Change(Strict):
    revision: int


class _Edit(_Change):
    draft: Draft
    label: Annotated[str, Field(min_length=1, max_length=100)]
    continues: bool = False


class _Preview(Strict):
    draft: Draft


class _Travel(_Change):
    steps: Literal[-1, 1]


class _Improve(_Change):
    max_shift_deg: Annotated[float, Field(ge=0)] | None


class _Save(_Change):
    name: str
    replace: bool = False


_Body = TypeVar("_Body", bound=Strict)


class _Json(JSONResponse):
    def render(self, content: Any) -> bytes:
        return web.script_json(content).encode()  # a name may hold half a surrogate pair


def editor_app(session: Session, token: str) -> Starlette:
    opened_data = web.map_data(session.opened)
    page = web.page_of(session.opened, opened_data | {"editor": _rules(session)})
    html = page.get_root().render().encode()

    def state(request: Request) -> Response:
        known = request.query_params.get("revision", "")
        return _Json(session.state(int(known) if known.isdecimal() and len(known) < 10 else None))

    def figures(_: Request) -> Response:
        revision, now, saved = session.scored()
        return _Json({"revision": revision, **changes(now, saved)})

    def map_data(_: Request) -> Response:
        revision, now, _saved = session.scored()
        data = opened_data if now.plan is session.opened else web.map_data(now.whole_plan)
        return _Json({"revision": revision, "data": _difference(opened_data, data)})

    def post(path: str, kind: type[_Body], act: Callable[[_Body], object]) -> Route:
        """Unless `act` has an answer of its own, that is the state after it."""

        def answer(body: bytes) -> Response:
            content = act(kind.model_validate_json(body)) or session.state()
            # The page will ask for the new figures, but only once it has painted.
            return _Json(content, background=BackgroundTask(session.scored))

        async def endpoint(request: Request) -> Response:
            return await run_in_threadpool(answer, await request.body())

        return Route(path, endpoint, methods=["POST"])

    routes = [
        Route("/", lambda _: HTMLResponse(html)),
        Route("/state", state),
        Route("/figures", figures),
        Route("/map", map_data),
        post(
            "/edit",
            _Edit,
            lambda it: session.edit(it.revision, it.draft, it.label, continues=it.continues),
        ),
        post("/preview", _Preview, lambda it: changes(session.tried(it.draft), session.saved)),
        post("/travel", _Travel, lambda it: session.travel(it.revision, it.steps)),
        post("/improve", _Improve, lambda it: session.improve(it.revision, it.max_shift_deg)),
        post("/stop", Strict, lambda _: session.stop()),
        post("/save", _Save, lambda it: session.save(it.revision, it.name, replace=it.replace)),
    ]
    kinds = (ValidationError, GeobeamError, HTTPException, Exception)
    return Starlette(
        routes=[Mount(f"/{token}", routes=routes)],
        exception_handlers=dict.fromkeys(kinds, _refusal),
    )


def _refusal(_: Request, error: Exception) -> Response:
    if isinstance(error, ValidationError):
        fault = error.errors()[0]
        place = ".".join(map(str, fault["loc"]))[:100] or "the request"
        return _Json({"error": f"{place}: {fault['msg']}."}, 400)
    if isinstance(error, HTTPException):
        return _Json({"error": f"{error.detail}."}, error.status_code)
    if isinstance(error, GeobeamError):
        exists = isinstance(error, FolderExistsError)
        status = 409 if exists or isinstance(error, ConflictError) else 400
        return _Json({"error": str(error), "exists": exists}, status)
    return _Json({"error": f"a fault in geobeam: {error!r}"}, 500)


def _rules(session: Session) -> dict[str, Any]:
    """What the page needs to draw a moving beam, and to offer the choices for one."""
    settings = session.opened.mission.settings
    payload = settings.payload
    return {
        "folder": session.folder.name,
        "parent": str(session.folder.parent),
        "kappa": settings.kappa,
        "toleranceDeg": TOLERANCE_DEG,
        "diametersDeg": settings.diameters_deg,
        "diameterLimitsDeg": [MIN_DIAMETER_DEG, MAX_DIAMETER_DEG],
        "reflectorDiametersDeg": settings.reflector_diameters_deg,
        "reflectors": settings.reflectors,
        "reflectorColours": REFLECTOR_COLOURS,
        "draft": session.saved.draft.model_dump(),
        "payload": payload
        and {
            "bands": payload.bands,
            "polarizations": payload.polarizations,
            "beamPowerW": payload.beam_power_w,
            "totalPowerW": chooses_power(settings) and payload.total_power_w,
        },
    }


def _difference(old: Any, new: Any) -> Any:
    """0 if nothing changed, an object of differences for an object, or else `[new]`."""
    if isinstance(old, dict) and isinstance(new, dict):
        return {
            key: _difference(old[key], own) if key in old else [own] for key, own in new.items()
        }
    return 0 if old == new else [new]
