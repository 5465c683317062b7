"""The ways to fill a dense matrix. A new method is one file here and one row below."""

from solver.methods.base import Method, Searched
from solver.methods.gr_rtrmc import GrRtrmc, rtrmc
from solver.methods.idw import InverseDistance
from solver.methods.linear import Linear

METHODS: dict[str, Method] = {
    "auto": Searched(GrRtrmc),
    "gr-rtrmc": Searched(GrRtrmc),
    "rtrmc": Searched(rtrmc),
    "linear": Searched(Linear),
    "idw": Searched(InverseDistance),
}
