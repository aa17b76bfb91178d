"""The model with Mesa's own tools.

python examples/mesa_tools.py
"""

import mesa
import pandas as pd

import peerwatt

if __name__ == "__main__":
    model = peerwatt.MarketModel(years=1, population={"homes": 50})
    model.datacollector = mesa.DataCollector(
        model_reporters={"price": "price"},
        agenttype_reporters={peerwatt.Prosumer: {"charge": "state_of_charge"}},
    )
    for _ in range(12):
        model.step()
    sellers = model.prosumers.select(lambda home: home.p2p_sold_kwh > 0)
    print(f"{model.timestamp}: {len(sellers)} homes sold {sellers.agg('p2p_sold_kwh', sum):.1f} kWh at {model.price}")
    print(model.datacollector.get_agenttype_vars_dataframe(peerwatt.Prosumer).dropna().tail())

    parameters = {"population.homes": 50, "years": 1, "market.trader_margin": [0.0, 0.2]}
    rows = mesa.batch_run(peerwatt.MarketModel, parameters, max_steps=48, data_collection_period=1)
    print(pd.DataFrame(rows).groupby("market.trader_margin")[["traded_kwh", "trader_revenue"]].sum())
