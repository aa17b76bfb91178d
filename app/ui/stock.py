"""The model in Mesa's own SolaraViz, for `peerwatt ui --mesa`.

Solara reads its settings when it is first imported, so the command imports this module after `server.prepare`.
"""

import os
from collections.abc import Iterable
from typing import Any

import solara
from matplotlib.figure import Figure
from mesa.visualization import SolaraViz

from peerwatt import figures
from peerwatt.agents.model import MarketModel
from peerwatt.environment.scenario import Scenario
from peerwatt.results.figures.style import to_bytes

# Mesa gives each figure half the width, which leaves the settlement unreadable in any but a wide window.
_NARROW = """@media (max-width: 1500px) {
    .vue-grid-layout { display: flex; flex-wrap: wrap; height: auto !important }
    .vue-grid-item { position: static !important; transform: none !important; height: auto !important }
    .vue-grid-item { flex: 1 1 250px; width: auto !important; max-width: 480px; touch-action: auto !important }
    .vue-grid-item:first-child { flex: 3 1 560px; max-width: none }
    .vue-resizable-handle { display: none }
}"""
_start = Scenario()


def take_over(scenario: Scenario) -> None:
    """Have the server show this page in place of our own, with each tab starting from `scenario`."""
    global _start
    _start = scenario
    os.environ["SOLARA_APP"] = __name__


def parameters(scenario: Scenario) -> dict[str, Any]:
    """What Reset makes a model from: the scenario, and a few of its settings to choose."""

    def choice(key: str, label: str, usual: Iterable[float]) -> dict[str, Any]:
        # A slider would round the scenario's own value to its steps.
        return {"type": "Select", "label": label, "value": scenario[key], "values": sorted({scenario[key], *usual})}

    tenths = [tenth / 10 for tenth in range(11)]
    labels = {"market.trader_margin": "Trader margin", "population.participation": "Share of homes that trade"}
    shares = {key: choice(key, label, tenths) for key, label in labels.items()}
    # Not `scenario`, in place of which Mesa 3.5 passes one of its own.
    return {"base": scenario, **shares, "seed": choice("seed", "Seed", range(10))}


def settlement(model: MarketModel) -> Any:
    return _image(figures.settlement(model))


def neighbourhood(model: MarketModel) -> Any:
    return _image(figures.neighbourhood(model))


def _image(figure: Figure) -> Any:
    return solara.Image(to_bytes(figure, quickly=True), width="100%")


@solara.component
def Page() -> None:
    model = solara.use_memo(lambda: MarketModel(_start), [])  # made here, so that each tab has its own
    solara.Style(_NARROW)
    SolaraViz(model, components=[settlement, neighbourhood], model_params=parameters(_start), name="peerwatt")
