"""Starting a simulation that nobody steps through."""

from peerwatt.agents.simulation import Simulation


def with_agents(simulation: Simulation) -> Simulation:
    """The same simulation, ready to run on its own. Only homes of a user's class need a Mesa model round them."""
    if simulation.scenario["population.prosumer"]:
        from peerwatt.agents.model import MarketModel  # Mesa takes longer to import than a small run to finish

        MarketModel(simulation.scenario, _simulation=simulation)
    return simulation
