"""The one Jinja environment. It escapes everything, so that users' text stays text."""

from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from app.wording import figure, percent, sentence
from solver.stages.wording import count, joined

FOLDER = Path(__file__).parent

templates = Environment(
    loader=FileSystemLoader(FOLDER),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
templates.filters |= {"counted": count, "figure": figure, "percent": percent}
templates.filters |= {"joined": joined, "sentence": sentence}
templates.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
