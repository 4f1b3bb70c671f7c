"""The one reader of tables: fit data, candidates, warm starts and programs' outputs."""
