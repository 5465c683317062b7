"""GET / and the files that it loads."""

from functools import cache
from typing import get_args

from fastapi import APIRouter, HTTPException, Request, Response

from app.files import FORMATS
from app.pages.report.bundle import bundle
from app.pages.templating import FOLDER, templates
from app.pages.upload.example import example_files
from app.pages.upload.fields import read_fields
from solver.data.methods import Method
from solver.data.options import QuantityChoice

router = APIRouter(include_in_schema=False)

_MEDIA_TYPES = {"css": "text/css", "csv": "text/csv", "js": "text/javascript"}


@router.get("/")
def upload_page(request: Request) -> Response:
    # A report that is fetched with a key opens from a blob, and so under this page's policy.
    policy = (
        f"default-src 'none'; script-src 'self' {bundle().script_sources}; "
        "style-src 'self' 'unsafe-inline'; img-src data:; connect-src 'self'; "
        "base-uri 'none'; form-action 'none'; frame-ancestors 'self'"
    )
    page = templates.get_template("upload/page.html").render(
        needs_key=bool(request.app.state.service.settings.api_keys),
        methods=get_args(Method),
        quantities=get_args(QuantityChoice),
        formats=[*FORMATS, "json"],
        read_fields=read_fields(),
    )
    return Response(page, headers={"Content-Security-Policy": policy}, media_type="text/html")


@router.get("/assets/{name}")
def asset(name: str) -> Response:
    if name not in _assets():
        raise HTTPException(404, "The page has no such file.")
    return Response(_assets()[name], media_type=_MEDIA_TYPES[name.rpartition(".")[2]])


@cache
def _assets() -> dict[str, str]:
    folder = FOLDER / "upload" / "assets"
    paths = [FOLDER / "base.css", *folder.glob("*.css"), *folder.glob("*.js")]
    return {path.name: path.read_text("utf-8") for path in paths} | example_files()
