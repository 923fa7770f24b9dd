"""The reference protector: a part's own logic, run from a table that the host loads."""
