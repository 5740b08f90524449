"""CPLEX's LP format, for linear and quadratic programs."""
