"""The table of methods. A new method is one file in `solver/methods/` and one row here."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal


@dataclass(frozen=True)
class Traits:
    """The properties of a method that the pipeline asks about, so that it never tests a name."""

    home: str  # Where its strategy is, as "module:name" under solver.methods.
    sparse: bool = False  # It takes sparse input too.
    is_auto: bool = False  # It gets recognition and screening. The others run as published.
    slow: bool = False  # It waits with the large jobs, and is evaluated only on request.
    extra: tuple[str, str] | None = None  # A module that it needs, and how to get that.


METHODS = {
    "auto": Traits("auto:AUTO", sparse=True, is_auto=True),
    "gr-rtrmc": Traits("gr_rtrmc:GR_RTRMC", sparse=True),
    "rtrmc": Traits("gr_rtrmc:RTRMC", sparse=True),
    "linear": Traits("baselines.linear:LINEAR"),
    "idw": Traits("baselines.idw:IDW"),
    "pca": Traits("baselines.pca:PCA"),
    "softimpute": Traits("baselines.softimpute:SOFTIMPUTE", sparse=True),
    "lmafit": Traits("baselines.lmafit:LMAFIT", sparse=True),
    "grals": Traits("baselines.grals:GRALS", sparse=True),
    "knn": Traits("baselines.knn:KNN", sparse=True),
    "missforest": Traits(
        "baselines.missforest:MISSFOREST",
        slow=True,
        extra=("sklearn", "scikit-learn: install the 'forest' extra"),
    ),
}

if TYPE_CHECKING:
    Method = str
else:  # At run time it is a Literal, so that the HTTP schema lists the names.
    Method = Literal[tuple(METHODS)]
