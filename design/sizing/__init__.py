"""Critical capacity analysis, after Donnellan (2022): every battery size from one pass over a year."""
