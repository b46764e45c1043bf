"""The largest requests that are taken on. They lie above what an experiment needs, and catch slips."""

AREAS = 100
CLASSES = 5_000
# Brian2 counts presentations, and the time steps in one, in 32 bits.
PRESENTATIONS = STEPS_IN_A_PRESENTATION = 2_000_000_000
# Any count, and any time in steps. Such numbers are still exact as floats.
WHOLE_NUMBER = 10**15
SHORTEST_DT_SECONDS = 1e-9
MANIPULATIONS = 100_000
# Each is an electrode with equations of its own.
MANIPULATIONS_IN_BRIAN = 1_000
EQUATION_CHARACTERS = 100_000
EQUATION_DEPTH = 150
POWER = 1_000
TABLE_DEPTH = 50
