"""The market as a PettingZoo environment, in which chosen homes learn while the rest stay compiled."""

import dataclasses
from collections.abc import Mapping, Sequence
from importlib.util import find_spec
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from peerwatt.agents.bidders.learners import Learners
from peerwatt.agents.equipment import APPLIANCES, owners, signed_up
from peerwatt.agents.population.homes import homes_named
from peerwatt.agents.population.inputs import Inputs, read_inputs
from peerwatt.agents.running import with_agents
from peerwatt.agents.simulation import Simulation
from peerwatt.core.compiled import Floats, Integers
from peerwatt.core.errors import InputError, listed, suggestion
from peerwatt.core.extras import optional
from peerwatt.environment.calendar import DAYS
from peerwatt.environment.keys import read_as
from peerwatt.environment.kinds import Name, Number, Several
from peerwatt.environment.scenario import Scenario, ScenarioLike
from peerwatt.market.charges import CHARGES
from peerwatt.market.ledger import paid_by_households

# Without the extra it is refused when it is made, so that `from peerwatt import *` works.
_ParallelEnv: Any = optional("pettingzoo", "learning").ParallelEnv if find_spec("pettingzoo") else object
_Observations = dict[str, NDArray[np.float32]]
_STORES = {"heat_pump": ("heating", "cooling")}  # other devices have one, of their own name


class MarketEnv(_ParallelEnv):
    """A PettingZoo parallel environment. A step is an interval, and an agent is a home, by its name.

    Prices in an action do nothing while its home is no member, and a sharing key takes no notice of them.

    Parameters
    ----------
    scenario : a `Scenario`, a TOML file or a case letter.
    homes : the names of the homes that learn. They lose any bidder that the scenario gives them.
    days : the length of an episode, which then starts at a random midnight of year 1. Left out: the whole run.

    Attributes
    ----------
    observation_names, action_names : what the places of each agent's arrays hold.

    part : is
    ---------
    observation : an array, named by `env.observation_names`: the hour, weekday and day of the year; whether the last
        interval traded, and its price; the home's prices and energy in the coming interval; and each device's state
    action : an array from -1 to 1, named by `env.action_names`. Zero, or no action, is what the home would do by
        itself. A price goes down to the feed-in rate at -1, and up to the retail rate at 1. A device goes down to the
        least that it can take, and up to the most
    reward : the home's saving in bill and wear, against the same home with no market and its devices on their own
        controls. Monthly charges come in the month's last step. Energy left in a store at the end earns nothing
    episode : the whole run, or `days` from a midnight of year 1 that the seed draws. `reset(options={"first_day": 32})`
        chooses it. Homes, weather and other bidders keep the scenario's seed
    """

    metadata: ClassVar[dict[str, Any]] = {"name": "peerwatt_v0", "render_modes": []}
    render_mode = None

    def __init__(self, scenario: ScenarioLike, homes: Sequence[str] | str, *, days: int | None = None) -> None:
        optional("pettingzoo", "learning")
        box = optional("gymnasium.spaces", "learning").Box
        self._inputs, make_profiles = read_inputs(Scenario(scenario))
        self._rows = _learning_rows(self._inputs, homes)
        self._inputs.has_bidder[self._rows] = False
        self._all_days = DAYS * self._inputs.scenario["years"]
        self._days = self._all_days if days is None else read_as(Number(1, self._all_days, whole=True), "days", days)
        self._profiles = make_profiles()
        self._learners = Learners(len(self._rows), _devices(self._inputs, self._rows), self._inputs.year)
        self._rng = np.random.default_rng(self._inputs.scenario["seed"])
        self.possible_agents = list(self._inputs.homes.home.iloc[self._rows])
        self.agents: list[str] = []
        self.observation_names = self._learners.observation_names
        self.action_names = self._learners.action_names
        self._no_action = np.zeros(len(self.action_names))
        most = np.finfo(np.float32).max
        self._observation_spaces = {
            name: box(-most, most, (len(self.observation_names),)) for name in self.possible_agents
        }
        self._action_spaces = {name: box(-1, 1, (len(self.action_names),)) for name in self.possible_agents}

    def observation_space(self, agent: str) -> Any:
        return self._observation_spaces[agent]

    def action_space(self, agent: str) -> Any:
        return self._action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: Mapping[str, Any] | None = None
    ) -> tuple[_Observations, dict[str, dict[str, Any]]]:
        """Start an episode. `seed` decides its first day, unless `options` has a `first_day` of the run, from 1."""
        self._rng = self._rng if seed is None else np.random.default_rng(seed)
        last_start = self._all_days - self._days + 1
        if (first_day := (options or {}).get("first_day")) is None:
            first_day = self._rng.integers(min(last_start, DAYS)) + 1
        first_day = read_as(Number(1, last_start, whole=True), "first_day", first_day)
        per_day = self._inputs.year.per_day
        inputs = dataclasses.replace(self._inputs, homes=self._inputs.homes.copy())  # which homes' decisions change
        self._simulation = with_agents(Simulation(inputs, self._profiles, two_worlds=True))
        self._simulation.advance((first_day - 1) * per_day)
        self._end = self._simulation.done + self._days * per_day
        self._months = 0
        self._in_closed_months: Any = 0.0
        self._watch_totals()
        self._saved = self._saving_so_far()
        self._homes = self._simulation.market.hand_over(self._learners, self._rows)
        self.agents = list(self.possible_agents)
        return self._observe(), {name: {} for name in self.agents}

    def step(
        self, actions: Mapping[str, ArrayLike]
    ) -> tuple[_Observations, dict[str, float], dict[str, bool], dict[str, bool], dict[str, dict[str, Any]]]:
        """Settle an interval. A reward is the home's saving in it, in bill and wear, against no market."""
        if not self.agents:
            raise InputError("no episode is under way", hint="call reset")
        self._learners.act(self._checked(actions))
        self._simulation.advance(self._simulation.done + 1)
        before, self._saved = self._saved, self._saving_so_far()
        names, is_over = self.agents, self._simulation.done == self._end
        rewards = dict(zip(names, (self._saved - before).tolist(), strict=True))
        self.agents = [] if is_over else names
        ended = dict.fromkeys(names, False), dict.fromkeys(names, is_over)
        return self._observe(), rewards, *ended, {name: {} for name in names}

    def _checked(self, actions: Mapping[str, ArrayLike]) -> Floats:
        """A home that is left out acts by itself. Values are cut off at -1 and 1."""
        if not isinstance(actions, Mapping):
            raise InputError(f"the actions are a {type(actions).__name__}", hint="give a dict of them, by home")
        if unknown := actions.keys() - self._action_spaces.keys():
            name = str(unknown.pop())
            raise InputError(f"there is an action for {name!r}", hint=suggestion(name, self.agents))
        rows = [actions.get(name, self._no_action) for name in self.agents]
        if (table := self._as_table(rows)) is None:
            name = next(name for name, row in zip(self.agents, rows, strict=True) if self._as_table([row]) is None)
            hint = f"give a number for each of {', '.join(self.action_names)}"
            raise InputError(f"the action of {name} is {actions[name]!r}", hint=hint)
        return np.minimum(np.maximum(table, -1), 1)

    def _as_table(self, rows: list[ArrayLike]) -> Floats | None:
        try:
            table = np.array(rows, dtype=float)
        except (TypeError, ValueError):
            return None
        return table if table.shape[1:] == self._no_action.shape and not np.isnan(table).any() else None

    def _observe(self) -> _Observations:
        """The run's last interval has no next one, so it is shown again."""
        if self._simulation.done < self._simulation.length:
            self._simulation.open_interval()
            self._seen = self._learners.observe(self._homes, self._simulation.done).astype(np.float32, order="C")
        return dict(zip(self.possible_agents, self._seen, strict=True))

    def _saving_so_far(self) -> Floats:
        """Charges by the month come in the step that ends it."""
        simulation = self._simulation
        if self._months < len(simulation.history):
            bills = {name: months[:, self._rows].sum(axis=0) for name, months in simulation.history.bills.items()}
            self._in_closed_months = sum(bills[f"no_market_{name}"] - bills[name] for name in ("bill", "wear_cost"))
            self._months = len(simulation.history)
        simulation.worlds()  # which brings the baseline up to date
        return self._in_closed_months + np.dot(self._signs, self._totals)[self._rows]

    def _watch_totals(self) -> None:
        """Both worlds' sums of charges and wear in the month, and the sign of each in the saving."""
        paid = paid_by_households() | {"wear_cost": 1}
        names = [name for name in paid if name not in CHARGES or CHARGES[name].on]
        self._totals = [world.state.totals[name] for world in self._simulation.worlds() for name in names]
        self._signs = np.outer([-1.0, 1.0], [paid[name] for name in names]).ravel()


def _learning_rows(inputs: Inputs, homes: Sequence[str] | str) -> Integers:
    if not (names := read_as(Several(Name()), "homes", homes)):
        raise InputError("homes is empty", hint="name the homes that learn")
    is_chosen = homes_named(inputs.homes, names, "homes")
    ever_in = [signed_up(inputs.homes, policy.scenario, year) for year, policy in enumerate(inputs.policies, 1)]
    for cannot, cause in (
        (inputs.uses_own_class, "is of the class in population.prosumer"),
        (~np.any(ever_in, axis=0), "never joins the market"),
    ):
        if len(refused := inputs.homes.home[is_chosen & cannot]):
            raise InputError(f"homes names {listed(refused, 1)}, which {cause}", hint="choose another")
    return np.flatnonzero(is_chosen)


def _devices(inputs: Inputs, rows: Integers) -> list[str]:
    """The stores that any of those homes may have during the run."""
    homes, scenario = inputs.homes, inputs.scenario
    owned = [name for name in ("battery", *APPLIANCES) if owners(homes, name, scenario["years"])[rows].any()]
    may_get = ["battery"] * (scenario["population.uptake"] == "responsive")
    return [store for name in dict.fromkeys(may_get + owned) for store in _STORES.get(name, (name,))]
