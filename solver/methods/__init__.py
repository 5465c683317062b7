"""The ways to fill a dense matrix. A new method is one file here and one row below."""

from solver.methods.anomalies import on_dense
from solver.methods.auto import Auto
from solver.methods.base import Method, Searched
from solver.methods.gr_rtrmc import GrRtrmc, rtrmc
from solver.methods.grals import Grals
from solver.methods.idw import InverseDistance
from solver.methods.knn import NearestRows
from solver.methods.linear import Linear
from solver.methods.lmafit import LMaFit
from solver.methods.missforest import MissForest
from solver.methods.pca import PrincipalComponents
from solver.methods.softimpute import SoftImpute

METHODS: dict[str, Method] = {
    "auto": Auto(),
    "gr-rtrmc": Searched(GrRtrmc),
    "rtrmc": Searched(rtrmc),
    "linear": Searched(Linear),
    "idw": Searched(InverseDistance),
    "pca": Searched(on_dense(PrincipalComponents)),
    "softimpute": Searched(on_dense(SoftImpute)),
    "lmafit": Searched(on_dense(LMaFit)),
    "grals": Searched(on_dense(Grals)),
    "knn": Searched(on_dense(NearestRows)),
    "missforest": Searched(MissForest),
}
