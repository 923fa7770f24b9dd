from made_runs import database  # noqa: F401
