"""The store, the scheduler and the REST service."""
