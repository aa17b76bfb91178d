"""A SolaraViz page of your own, from the parts of `peerwatt ui --mesa`. The switches stop Solara calling its makers.

SOLARA_TELEMETRY_MIXPANEL_ENABLE=false solara run examples/stock_page.py --production --no-check-version
"""

import solara
from mesa.visualization import SolaraViz, make_plot_component

import peerwatt
from peerwatt.ui.stock import parameters, settlement

SCENARIO = peerwatt.Scenario(years=1, population={"homes": 100})


@solara.component
def Page():
    model = solara.use_memo(lambda: peerwatt.MarketModel(SCENARIO), [])
    SolaraViz(model, components=[make_plot_component("traded_kwh"), settlement], model_params=parameters(SCENARIO))
