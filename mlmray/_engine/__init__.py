"""A whole sweep without Ray: jobs, the worker that runs them, and the ledger that stops each point."""
