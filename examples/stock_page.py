"""The model in Mesa's stock SolaraViz. The switches keep Solara from calling its makers.

SOLARA_TELEMETRY_MIXPANEL_ENABLE=false solara run examples/stock_page.py --production --no-check-version
"""

import solara
from mesa.visualization import Slider, SolaraViz, make_plot_component

import peerwatt

PARAMETERS = {
    "years": 1,
    "population.homes": 100,
    "market.trader_margin": Slider("Trader margin", 0.2, 0, 1, 0.05),
    "seed": {"type": "InputText", "label": "Seed", "value": "0"},
}


def settlement(model):
    return solara.FigureMatplotlib(peerwatt.figures.settlement(model), format="png")


@solara.component
def Page():
    model = solara.use_memo(lambda: peerwatt.MarketModel(years=1, population={"homes": 100}), [])
    SolaraViz(model, components=[make_plot_component("traded_kwh"), settlement], model_params=PARAMETERS)
