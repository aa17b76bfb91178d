"""Reading users' files: tables of any kind, and the meters, weather, prices, tariffs and batteries in them."""
