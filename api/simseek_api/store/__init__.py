"""Tables and queries, for SQLite and Postgres alike. Callers own the transactions.

None uses RETURNING, which the SQLite of long-lived cluster systems lacks.
"""
