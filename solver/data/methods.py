"""The table of methods. A new method is one file in `solver/methods/` and one row here."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal


@dataclass(frozen=True)
class Traits:
    """What the pipeline asks of a method, in place of its name."""

    home: str  # its strategy, as "module:name" under solver.methods
    sparse: bool = False  # it takes sparse input too
    assisted: bool = False  # the pipeline helps it; the others show what they do by themselves
    slow: bool = False  # it waits with the large jobs, and is evaluated only on request
    extra: tuple[str, str] | None = None  # a module that it needs, and how to get that


METHODS = {
    "auto": Traits("auto:AUTO", sparse=True, assisted=True),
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
else:  # the HTTP schema lists the names
    Method = Literal[tuple(METHODS)]
