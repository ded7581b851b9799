"""The places in a job: the one table of whole numbers and addresses that the compiled code is given."""

# The same for every draw.
FARMS, LEAVES, BOXES, SPHERE, ROWS, ANIMALS, KERNEL, BINS, WIDTH, VARIES = range(10)
INFECTIVITY, INFECTIVITY_CLASS, INFECTIVITY_CLASSES = range(10, 13)
SUSCEPTIBILITY, SUSCEPTIBILITY_CLASS, SUSCEPTIBILITY_CLASSES = range(13, 16)
LATENT, INFECTIOUS, DELAY, START, UNTIL, SOON, LAST_DAY = range(16, 23)
RECORD, KNOWN, KNOWN_COUNT, KNOWN_DETECTIONS = range(23, 27)
MOVES_FROM, MOVES_DAY, MOVES_TO, MOVES_WAIT = range(27, 31)
PLANS, PLAN_COUNT, ELIGIBLE = range(31, 34)
# By draw.
DRAWS, SEEDS, VALUES, BOUNDS, INFECTIVITY_DRAWN, SUSCEPTIBILITY_DRAWN, CHANCES, CURVE_ROWS = range(34, 42)
# Results.
TOTALS, COUNTS, CURVES, FAULT = range(42, 46)
# Working space.
ROW, SUMS, STACK, STATE, TOUCHED, TOUCHED_COUNT, ACTIVE, ACTIVE_COUNT, CURSORS = range(46, 55)
EPOCH, HEADS, QUIET, POOL_NODES, POOL_SUMS, POOL_BOUNDS, POOL_USED, POOL_ROOM, HEAVY = range(55, 64)
WAITING, HEAPS, QUEUES, NEAREST, QUEUED_ON, FOUND, OUT = range(64, 71)
# For reproduction numbers.
CENTRES, CHOSEN, CHOSEN_COUNT, EXACT = range(71, 75)
# By farm, the day on which the record has it detected, or else NEVER.
DETECTED = 75
LENGTH = 76

# A farm's state, and its record.
INFECTED, REMOVED, IMMUNE, VACCINATED, MARKS = range(5)
STATE_WIDTH = 5
IS_TOUCHED = 4
"""Among its marks; 1 and 2 say that it has joined the queue to be culled, or to be vaccinated."""
NEVER = 1 << 40

# A plan has these for each of its measures.
CULL, VACCINATE, STANDSTILL = range(3)
REACH, CAPACITY, WAIT, PRIORITY, AFTER_DAYS, AFTER_DETECTIONS, LASTS, LOOK_BACK = range(8)
MEASURE_WIDTH = 8
QUEUE_WIDTH = 4
OLDEST, NEWEST, CLOSEST, OUTSIDE_IN, LARGEST = range(5)
# And these in each draw.
EFFICACY, RATE_KEPT, MOVES_KEPT, MOVE_RISK = range(4)
CHANCE_WIDTH = 4

# What one outbreak adds to the record.
NEW, HIDDEN, CULLED, DOSED, ANIMALS_CULLED, ANIMALS_DOSED, ENDED, STOOD_STILL = range(8)
TOTAL_WIDTH = 8
CURVE_DAYS = 1000

SHIFT, FIRST_BIN = 50, (1023 - 24) << 2
"""A squared distance's leading bits name its bin: four to each doubling, from 2^-24 km²."""
EARTH = 6371.0088
