"""The ways to fill a dense matrix. A new method is one file here and one row below."""

from solver.anomalies.dense import on_dense
from solver.methods.auto import Auto
from solver.methods.base import Method, Searched
from solver.methods.baselines.grals import Grals
from solver.methods.baselines.idw import InverseDistance
from solver.methods.baselines.knn import NearestRows
from solver.methods.baselines.linear import Linear
from solver.methods.baselines.lmafit import LMaFit
from solver.methods.baselines.missforest import MissForest
from solver.methods.baselines.pca import PrincipalComponents
from solver.methods.baselines.softimpute import SoftImpute
from solver.methods.gr_rtrmc import GrRtrmc, rtrmc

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
