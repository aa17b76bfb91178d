"""Every charge but the price, fee and local charge of trades with peers: a file for each party's, and a line here."""

from peerwatt.environment.keys import Registry
from peerwatt.market.charges.imbalance import IMBALANCE_CHARGES
from peerwatt.market.charges.network import NETWORK_CHARGES
from peerwatt.market.charges.retail import RETAIL_CHARGES
from peerwatt.market.charges.shared_energy import SHARED_ENERGY_CHARGES
from peerwatt.market.charges.trader import TRADER_CHARGES

CHARGES = Registry(
    *RETAIL_CHARGES,
    *IMBALANCE_CHARGES,
    *NETWORK_CHARGES,
    *TRADER_CHARGES,
    *SHARED_ENERGY_CHARGES,
)
