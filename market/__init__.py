"""Orders, clearing rules and the ledger. Nothing here knows of PV or batteries."""
