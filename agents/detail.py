"""One interval in full: every order with its fill, and every home's flows. Too large to keep unless asked for."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from peerwatt.agents.columns import columns_of
from peerwatt.agents.engine.device import FLOWS
from peerwatt.agents.engine.neighbourhood import Neighbourhood

ORDER_KINDS = ("bid", "pv ask", "battery ask", "device bid", "device ask")  # by source, and then those that lapse
Columns = dict[str, NDArray[Any]]


def flows(homes: Neighbourhood) -> Columns:
    """A value for each home in the last interval settled."""
    values, count = homes.values, homes.state.count
    columns = {name: values[name].copy() if name in values else np.zeros(count) for name in columns_of(FLOWS)}
    for name in ("export_envelope_kwh", "import_envelope_kwh"):
        limit_kwh = getattr(homes.envelopes.homes, name) if homes.envelopes else np.full(count, np.inf)
        columns[name] = np.where(np.isinf(limit_kwh), np.nan, limit_kwh)
    return {"owner": np.arange(count), **columns}


def orders(homes: Neighbourhood) -> Columns:
    """A value for each order of the last interval settled."""
    buffer = homes.whole_book()
    book, fills = buffer.book, buffer.fills
    source = buffer.source.copy()
    source[buffer.used["first_lapsing"] : buffer.used["end_lapsing"]] += ORDER_KINDS.index("device bid")
    columns = {"owner": book.owner, "source": source, "kwh": book.kwh, "price": book.price}
    columns |= {"retail_price": book.retail_price, "filled_kwh": fills.kwh, "payment": fills.payment}
    placed = np.flatnonzero(book.kwh[: buffer.used["orders"]] > 0)  # a shared device may leave an order of nothing
    return {name: values[placed] for name, values in columns.items()}
