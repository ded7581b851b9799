"""Compiled: the queues of farms to cull and to vaccinate.

A measure's `WAITING` has every farm that has joined, in order of day. Once its wait is over, a farm goes to a heap that
is ordered by the plan's priority. `QUEUES` holds, for each measure, how many have joined, how many of those are past
their wait, the size of the heap, and how many detections it has seen.
"""

from __future__ import annotations

import math
from typing import Any

import bayesepi.models.spread.engine.slots as at
from bayesepi.libraries.native import floats, inner, integers, shifted
from bayesepi.models.spread.engine.contacts import gap, keyed, place, touch, uniform


@inner
def detected_on(job: Any, farm: int) -> int:
    """As recorded, or else by the delay."""
    recorded = integers(job[at.DETECTED])[farm]
    if recorded < at.NEVER:
        return recorded
    return integers(job[at.STATE])[at.STATE_WIDTH * farm + at.INFECTED] + job[at.DELAY]


@inner
def _gone(job: Any, farm: int, day: int) -> bool:
    """Whether it is removed, or detected and so about to be."""
    state = shifted(integers(job[at.STATE]), at.STATE_WIDTH * farm)
    return state[at.REMOVED] <= day or detected_on(job, farm) <= day


@inner
def _ring(job: Any, centre: int, plan: int, measure: int, reach: float, day: int) -> None:
    """Queue the farms within the squared distance `reach` of one that was detected."""
    boxes, stack, leaves = floats(job[at.BOXES]), integers(job[at.STACK]), job[at.LEAVES]
    offset, queue, (x, y, z) = (
        measure * job[at.FARMS],
        shifted(integers(job[at.QUEUES]), at.QUEUE_WIDTH * measure),
        place(job, centre),
    )
    nearest, joined = shifted(floats(job[at.NEAREST]), offset), shifted(integers(job[at.QUEUED_ON]), offset)
    stack[0], depth = 1, 1
    while depth:
        depth -= 1
        node = stack[depth]
        squared = gap(boxes, node, x, y, z)
        if squared > reach:
            continue
        if node < leaves:
            stack[depth], stack[depth + 1] = 2 * node, 2 * node + 1
            depth += 2
            continue
        farm = node - leaves
        if _gone(job, farm, day) or not integers(job[at.ELIGIBLE])[farm] >> (2 * plan + measure) & 1:
            continue
        state, distance = touch(job, farm), math.floor(math.sqrt(squared) * 1e8 + 0.5)  # so that equal ones tie
        if state[at.MARKS] & (1 << measure):
            if joined[farm] == day:
                nearest[farm] = min(nearest[farm], distance)
        elif not state[at.MARKS] & 1:  # one that is to be culled is not vaccinated
            state[at.MARKS] |= 1 << measure
            nearest[farm], joined[farm], integers(job[at.WAITING])[offset + queue[0]] = distance, day, farm
            queue[0] += 1


@inner
def draw_rings(job: Any, plan: int, measure: int, terms: Any, day: int, detections: int) -> None:
    """Around today's detections, and on the measure's first day around those that it looks back to."""
    queue = shifted(integers(job[at.QUEUES]), at.QUEUE_WIDTH * measure)
    for k in range(detections - 1, queue[3] - 1, -1):
        centre = integers(job[at.FOUND])[k]
        if detected_on(job, centre) + terms[at.LOOK_BACK] < day:
            break
        _ring(job, centre, plan, measure, terms[at.REACH], day)
    queue[3] = detections


@inner
def _key(job: Any, farm: int, offset: int, priority: int) -> tuple[float, float, float, float]:
    day, distance = float(integers(job[at.QUEUED_ON])[offset + farm]), floats(job[at.NEAREST])[offset + farm]
    first = 0.0
    if priority == at.NEWEST:
        first = -day
    elif priority == at.CLOSEST:
        first = distance
    elif priority == at.LARGEST:
        first = -floats(job[at.ANIMALS])[farm]
    return first, day, -distance if priority == at.OUTSIDE_IN else distance, float(integers(job[at.ROWS])[farm])


@inner
def _push(job: Any, farm: int, offset: int, size: int, priority: int) -> None:
    heap, key = shifted(integers(job[at.HEAPS]), offset), _key(job, farm, offset, priority)
    while size and key < _key(job, heap[(size - 1) >> 1], offset, priority):
        heap[size] = heap[(size - 1) >> 1]
        size = (size - 1) >> 1
    heap[size] = farm


@inner
def _pop(job: Any, offset: int, size: int, priority: int) -> int:
    """The first farm. `size` is that of the heap without it."""
    heap = shifted(integers(job[at.HEAPS]), offset)
    top, last, hole = heap[0], heap[size], 0
    key = _key(job, last, offset, priority)
    while 2 * hole + 1 < size:
        child = 2 * hole + 1
        if child + 1 < size and _key(job, heap[child + 1], offset, priority) < _key(job, heap[child], offset, priority):
            child += 1
        if key < _key(job, heap[child], offset, priority):
            break
        heap[hole], hole = heap[child], child
    heap[hole] = last
    return top


@inner
def work(job: Any, measure: int, terms: Any, day: int, seed: Any, efficacy: float, totals: Any) -> bool:
    """A day's culling or vaccination. Returns whether any farm is still queued."""
    offset, queue = measure * job[at.FARMS], shifted(integers(job[at.QUEUES]), at.QUEUE_WIDTH * measure)
    waiting, joined = shifted(integers(job[at.WAITING]), offset), shifted(integers(job[at.QUEUED_ON]), offset)
    left, priority = terms[at.CAPACITY], int(terms[at.PRIORITY])
    ordered, wait = left < at.NEVER, int(terms[at.WAIT]) if measure == at.CULL else 0
    while queue[1] < queue[0] and joined[waiting[queue[1]]] + wait <= day:
        if ordered:
            _push(job, waiting[queue[1]], offset, queue[2], priority)
        else:
            integers(job[at.HEAPS])[offset + queue[2]] = waiting[queue[1]]
        queue[1] += 1
        queue[2] += 1
    while queue[2] and left > 0:
        queue[2] -= 1
        farm = _pop(job, offset, queue[2], priority) if ordered else integers(job[at.HEAPS])[offset + queue[2]]
        if _gone(job, farm, day):
            continue
        left -= 1
        state = touch(job, farm)
        totals[at.CULLED + measure] += 1
        totals[at.ANIMALS_CULLED + measure] += floats(job[at.ANIMALS])[farm]
        if measure == at.CULL:
            state[at.REMOVED] = day
        else:
            state[at.VACCINATED] = day
            if uniform(keyed(seed, 2, farm, 0)) < efficacy:
                state[at.IMMUNE] = day + int(terms[at.WAIT]) + 1
    return queue[2] > 0 or queue[1] < queue[0]
