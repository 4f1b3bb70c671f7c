"""Tables and queries, for SQLite and Postgres alike. Callers own the transactions."""
