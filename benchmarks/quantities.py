"""Rain, wind, sunshine, rivers and more, beside the best other method on the same gaps."""

import numpy as np
import pandas as pd

from benchmarks.networks import Case, real_case, shared_folder
from solver import Flag, Result, fill


def judge(case: Case, result: Result) -> dict[str, float]:
    """The error is the RMSE, or for directions the mean angle. The interval score is Winkler's."""
    truth, fills, lower, upper = (
        each[case.scored] for each in (case.truth, result.values, result.lower, result.upper)
    )
    if result.diagnostics.quantity == "direction":
        error = np.mean(180 - abs(abs(fills - truth) - 180))
        widths, along = np.mod([upper - lower, truth - lower], 360)
        outside = np.where(along <= widths, 0, np.minimum(along - widths, 360 - along))
    else:
        error, widths = case.rmse(result.values), upper - lower
        outside = abs(truth - truth.clip(lower, upper))
    figures = {
        "error": error,
        "interval": np.mean(widths + 20 * outside),
        "cover": np.mean(outside == 0),
    }
    if result.diagnostics.quantity in ("positive", "precipitation", "solar"):
        figures["cover_top"] = np.mean(outside[fills >= np.quantile(fills, 0.9)] == 0)
        figures["total"] = fills.sum() / truth.sum()
        figures |= {"zeros": np.mean(fills == 0), "true_zeros": np.mean(truth == 0)}
    return figures | {"suspect": np.mean(result.flags == Flag.SUSPECT)}


def main() -> None:
    peers = pd.read_csv(shared_folder() / "quantities" / "peers.csv")
    best, rows = peers.groupby(["case", "scenario"])[["error", "interval_score"]].min(), {}
    for (network, scenario), (error, interval) in best.iterrows():
        case = real_case(network, scenario)
        result = fill(case.problem)
        row = {"taken_as": result.diagnostics.quantity} | judge(case, result)
        rows[network, scenario] = row | {
            "error": row["error"] / error,
            "interval": row["interval"] / interval,
        }
    table = pd.DataFrame.from_dict(rows, orient="index")
    print(table.round(3).to_string(na_rep=""))
    means = np.exp(np.log(table[["error", "interval"]]).mean())
    print(f"geometric means: error {means.error:.3f}, interval score {means.interval:.3f}")


if __name__ == "__main__":
    main()
