"""The plan of a job with several variables: which inform which, and how they are related."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Self

from solver.data.diagnostics import Relation
from solver.data.errors import InputError
from solver.data.options import Options, QuantityName
from solver.data.packing import with_tuples
from solver.data.problem import Problem, Role, columns_are_time, station_ids
from solver.several.companions import Correlations
from solver.several.humidity import Magnus, find_humidities
from solver.several.orders import find_orders, given_orders
from solver.several.samples import Sampled
from solver.stages.check import check


@dataclass(frozen=True, eq=False)
class Variable:
    """One of several variables that have the same stations and times.

    Parameters
    ----------
    problem
        The variable's values, and what is known about them.
    options
        How to fill it.
    """

    problem: Problem
    options: Options = field(default_factory=Options)


@dataclass(frozen=True)
class Member:
    """What the plan knows of one variable. One that cannot be filled has the defaults."""

    quantity: QuantityName = "continuous"
    limits: tuple[float | None, float | None] = (None, None)
    decimals: int | None = None
    interval: float = Options.interval
    companions: tuple[str, ...] = ()
    noise_loadings: tuple[float, ...] = (1.0,)
    without_instrument: tuple[str, ...] = ()


@dataclass(frozen=True)
class Plan:
    """What the fills of several variables have to share. `plan` makes one, and it is small.

    Attributes
    ----------
    members
        Each variable's quantity, limits and companions, by its name.
    orders
        The pairs of variables of which the first never exceeds the second.
    humidities
        The triples of temperature, humidity and dew point that the Magnus formula ties.
    """

    members: dict[str, Member]
    orders: list[Relation]
    humidities: list[Magnus]

    @property
    def companions(self) -> dict[str, tuple[str, ...]]:
        """The names of the other variables whose readings inform each variable."""
        return {name: member.companions for name, member in self.members.items()}

    @property
    def relations(self) -> list[Relation]:
        """All rules that tie the variables: the orders, and then the Magnus triples."""
        return [*self.orders, *(each.relation for each in self.humidities)]

    @property
    def groups(self) -> list[tuple[str, ...]]:
        """The groups of variables that relations tie, each of which is reconciled as a whole.

        A variable that has no relation is in no group.
        """
        groups: list[set[str]] = []
        for relation in self.relations:
            tied = [group for group in groups if not group.isdisjoint(relation.variables)]
            groups = [group for group in groups if group not in tied]
            groups.append(set(relation.variables).union(*tied))
        return [tuple(name for name in self.members if name in group) for group in groups]

    def to_dict(self) -> dict[str, Any]:
        """Return the plan as data that JSON can hold.

        Returns
        -------
        dict
            Its members are a list, since their order matters.
        """
        members = [{"name": name, **asdict(each)} for name, each in self.members.items()]
        return asdict(self) | {"members": members}

    @classmethod
    def from_dict(cls, spelled: dict[str, Any]) -> Self:
        """Return the plan that `to_dict` spelled out.

        Parameters
        ----------
        spelled
            What `to_dict` returned.

        Returns
        -------
        Plan
        """

        def fields(entry: dict[str, Any]) -> dict[str, Any]:
            return with_tuples({key: it for key, it in entry.items() if key != "name"})

        return cls(
            {entry["name"]: Member(**fields(entry)) for entry in spelled["members"]},
            [Relation(**fields(entry)) for entry in spelled["orders"]],
            [Magnus(**fields(entry)) for entry in spelled["humidities"]],
        )


def plan(variables: Mapping[str, Variable]) -> Plan:
    """Find the variables' relations and companions.

    Parameters
    ----------
    variables
        The variables by name. Each is looked up once and only a sample of it is held, so the
        mapping may load them on demand. One that `check` refuses takes no part, and fails when it
        is filled.

    Returns
    -------
    Plan

    Raises
    ------
    InputError
        If the variables differ in shape, or `at_most` is at fault.
    """
    samples, members, shapes = dict[str, Sampled](), dict[str, Member](), {}
    informed, given = [], None
    for name, variable in variables.items():
        problem, options = variable.problem, variable.options
        shapes[name], members[name] = problem.values.shape, Member()
        if shapes[name] != shapes[first := next(iter(shapes))]:
            found, wanted = (" × ".join(map(str, shapes[each])) for each in (name, first))
            raise InputError(f"variables.{name}.values", f"is {found}, but {first} is {wanted}")
        if options.at_most is not None:
            given = (given or {}) | dict.fromkeys(options.at_most)
        try:
            check(problem, replace(options, at_most=None))
        except InputError:
            continue
        samples[name] = Sampled.of(problem, options)
        members[name] = _member(samples[name], problem, options)
        if options.traits.is_auto and options.use_covariates and columns_are_time(problem):
            informed.append(name)
    correlations = Correlations(samples)
    humidities = [] if given == {} else find_humidities(samples)
    # These two come from different sensors, so each can vouch for the other in the screening.
    partners = {it.temperature: [it.humidity] for it in humidities}
    partners |= {it.humidity: [it.temperature] for it in humidities}
    for name, loadings in correlations.noise_loadings(list(members)).items():
        including = partners.get(name, [])
        companions = (
            correlations.companions_of(name, including=including) if name in informed else ()
        )
        members[name] = replace(members[name], companions=companions, noise_loadings=loadings)
    orders = find_orders(samples) if given is None else given_orders(given, members, samples)
    return Plan(members, orders, humidities)


def with_companions(name: str, variables: Mapping[str, Variable], plan: Plan) -> Problem:
    """Return the problem to fill for one variable, with its companions attached.

    Parameters
    ----------
    name
        The variable's name.
    variables
        The variables by name, over any stretch of time or in a batch. Only this one and its
        companions are looked up, and a companion that is absent does no harm.
    plan
        What `plan` found for the variables.

    Returns
    -------
    Problem
        It is filled as any problem of one variable is.
    """
    problem, member = variables[name].problem, plan.members[name]
    role = Role(
        {each: plan.members[each].quantity for each in member.companions},
        [relation for relation in plan.relations if name in relation.variables],
        member.noise_loadings,
        member.without_instrument,
    )
    companions = {
        each: replace(variables[each].problem, covariates={})
        for each in member.companions
        if each in variables
    }
    return replace(problem, companions=companions, role=role)


def _member(sample: Sampled, problem: Problem, options: Options) -> Member:
    ids, quantity = station_ids(problem), sample.quantity
    empty = [station for station, gauged in zip(ids, sample.gauged, strict=True) if not gauged]
    return Member(
        quantity.name,
        quantity.part_options(options).bounds,
        options.decimals,
        options.interval,
        without_instrument=() if options.fill_empty_stations else tuple(empty),
    )
