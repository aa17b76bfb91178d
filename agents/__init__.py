"""The homes and their equipment, the auctioneer, and the Mesa model that runs them."""
