"""Reading users' tables: CSV, Excel or Parquet, their cells, their times and their gaps."""
