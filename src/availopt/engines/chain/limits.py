"""How large a chain may be. Past these, `exact` refuses and `auto` goes on to another method."""

from availopt.base.limits import Limit

STATES = Limit("states", 2_500_000, "states in a chain")
EDGES = Limit("edges", 60_000_000, "transitions between the states of a chain")
FORMULAS = Limit("rate_formulas", 8_000_000, "distinct operations in the rates of a chain")
AUTO_WORK = Limit("auto_work", 600_000_000, "conditions and rates that `auto` evaluates to generate a chain")
STAGES = Limit("stages", 1000, "stages in a delay")
PHASES = Limit("phases", 16, "phases in a fitted law")
DATES = Limit("dates", 500_000, "calendar dates in an exact solution")
