"""The ways to fill a matrix. `solver.data.methods` has a row for each."""

from pkgutil import resolve_name

from solver.data.methods import METHODS
from solver.methods.strategy import Strategy

STRATEGIES: dict[str, Strategy] = {
    name: resolve_name(f"solver.methods.{traits.home}") for name, traits in METHODS.items()
}
