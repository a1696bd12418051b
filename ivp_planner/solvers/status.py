"""How a solver's search ended."""

import enum


class Status(str, enum.Enum):
    """The outcome that every solver reports."""

    OPTIMAL = "optimal"
    INFEASIBLE = "infeasible"
    OUT_OF_BUDGET = "out_of_budget"
