"""A front that reaches stations hours apart: the error inside the storm, by method."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit

from benchmarks.networks import Case, generated_network, hide, random_gaps
from solver import Options, Problem, fill
from solver.numerics.clock import steps_per_day

SPEEDS = (25, 50, 90)  # km/h
HAND_SET_CONFIDENCES = (0.7, 0.5, 0.3, 0.1)
# With so little regularisation, the fills oscillate in a storm as the paper's do.
SUPPLE = Options(method="gr-rtrmc", rank=20, lambda_=0.01, lambda_u=0, lambda_w=0.1)


@dataclass(frozen=True)
class Storm:
    """The case scores only the cells hidden during the storm, which lasts over `steps`."""

    case: Case
    steps: slice

    def with_confidence(self, value: float) -> Problem:
        """The paper's remedy: a lower confidence at all stations while the storm lasts."""
        confidence = np.ones(self.case.problem.shape)
        confidence[:, self.steps] = value
        return replace(self.case.problem, confidence=confidence)

    def swing(self, values: np.ndarray) -> float:
        """The fills' total rise and fall in the storm, over the truth's. Oscillation raises it."""
        inside = self.case.scored[:, 1:] & self.case.scored[:, :-1]
        ours, true = (abs(np.diff(each))[inside].sum() for each in (values, self.case.truth))
        return float(ours / true)


def add_front(calm: Problem, speed: float, seed: int, gap_hours: tuple[int, int]) -> Storm:
    """A drop of about 7 K within the hour and a slow recovery, along a wavy, moving line."""
    rng = np.random.default_rng(seed)
    stations, (count, steps) = calm.stations, calm.shape
    north = 111 * stations.latitude
    east = 111 * np.cos(np.radians(stations.latitude.mean())) * stations.longitude
    heading = rng.uniform(0, 2 * np.pi)
    along = np.cos(heading) * east + np.sin(heading) * north
    across = np.cos(heading) * north - np.sin(heading) * east
    along += 5 * np.sin(across / 25) + rng.normal(0, 1.5, count)
    hour = steps_per_day(calm.times) / 24
    arrivals = steps * rng.uniform(0.35, 0.6) + hour * (along - along.min()) / speed
    since = (np.arange(steps) - arrivals[:, None]) / hour
    drop = rng.normal(7, 0.8, (count, 1)) * expit(since / 0.2) * np.exp(-np.maximum(since, 0) / 8)
    during = slice(int(arrivals.min() - hour), int(arrivals.max() + 2 * hour))
    shortest, longest = (round(hours * hour) for hours in gap_hours)
    hidden = random_gaps(calm.shape, shortest, longest, seed=seed)
    case = hide(replace(calm, values=calm.values - drop), hidden)
    scored = np.zeros_like(hidden)
    scored[:, during] = case.scored[:, during]
    return Storm(replace(case, scored=scored), during)


def print_oscillation() -> None:
    print("gr-rtrmc at rank 20, lightly regularised, 25 km/h: inside the storm, without a mask")
    print("and with a confidence of 0.1")
    for seed in range(3):
        storm = add_front(generated_network(60, 1008, seed=seed), 25, seed, (24, 72))
        plain, masked = (
            fill(problem, SUPPLE).values
            for problem in (storm.case.problem, storm.with_confidence(0.1))
        )
        print(
            f"  RMSE {storm.case.rmse(plain):.2f} and {storm.case.rmse(masked):.2f}; "
            f"swing {storm.swing(plain):.2f} and {storm.swing(masked):.2f} times the truth's"
        )


def main() -> None:
    print_oscillation()
    print("RMSE inside the storm, 60 generated stations, a week of 10-minute steps, 3 seeds")
    print("gaps      km/h  gr-rtrmc  best hand-set mask    auto  worst ratio  coverage  listed")
    for gap_hours in ((24, 72), (1, 2)):
        for speed in SPEEDS:
            rows = [_run(speed, seed, gap_hours) for seed in range(3)]
            plain, masked, auto, coverage, listed = np.array(rows).T
            print(
                f"{gap_hours[0]:2}-{gap_hours[1]:<2} h {speed:6} {plain.mean():9.3f}"
                f" {masked.mean():19.3f} {auto.mean():7.3f} {(auto / plain).max():12.2f}"
                f" {coverage.mean():9.2f} {int(listed.sum()):5}/3",
                flush=True,
            )


def _run(speed: float, seed: int, gap_hours: tuple[int, int]) -> tuple[float, ...]:
    storm = add_front(generated_network(60, 1008, seed=seed), speed, seed, gap_hours)
    case = storm.case
    plain = fill(case.problem, Options(method="gr-rtrmc"))
    same = Options.from_dict(plain.diagnostics.parameters)
    masked = min(
        case.rmse(fill(storm.with_confidence(value), same).values) for value in HAND_SET_CONFIDENCES
    )
    auto = fill(case.problem)
    listed = any(
        period.first_step < storm.steps.stop and period.last_step >= storm.steps.start
        for period in auto.diagnostics.disturbed_periods
    )
    coverage = case.coverage(auto.lower, auto.upper)
    return case.rmse(plain.values), masked, case.rmse(auto.values), coverage, listed


if __name__ == "__main__":
    main()
