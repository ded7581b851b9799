"""Compiled: outbreaks day by day, and each farm's reproduction number. Nothing here visits every farm in a run."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

import bayesepi.models.spread.engine.slots as at
from bayesepi.libraries.native import floats, inner, integers, shifted
from bayesepi.models.spread.engine import contacts
from bayesepi.models.spread.engine.contacts import activate, gap, move, place, rate_at, touch, transmit
from bayesepi.models.spread.engine.rings import detected_on, draw_rings, work


@inner
def _restore(job: Any) -> None:
    states, record, touched = integers(job[at.STATE]), integers(job[at.RECORD]), integers(job[at.TOUCHED])
    for k in range(job[at.TOUCHED_COUNT]):
        for own in range(at.STATE_WIDTH * touched[k], at.STATE_WIDTH * (touched[k] + 1)):
            states[own] = record[own]
    for k in range(2 * at.QUEUE_WIDTH):
        integers(job[at.QUEUES])[k] = 0
    job[at.TOUCHED_COUNT] = job[at.ACTIVE_COUNT] = 0


@inner
def _begun(job: Any, terms: Any, day: int, detections: int) -> bool:
    since = day - job[at.UNTIL]
    return since > 0 and (since > terms[at.AFTER_DAYS] or detections >= terms[at.AFTER_DETECTIONS])


@inner
def _spread(job: Any, seed: Any, day: int, kept: float, move_risk: float) -> int:
    """Returns how many farms are infected today."""
    active, states, count = integers(job[at.ACTIVE]), integers(job[at.STATE]), job[at.ACTIVE_COUNT]
    latent, moves = job[at.LATENT], job[at.MOVES_FROM] != 0
    for k in range(count):
        farm = active[k]
        since = day - states[at.STATE_WIDTH * farm + at.INFECTED]
        if since > latent:
            transmit(job, farm, seed, since - latent, day, kept)
        if moves and since > job[at.MOVES_WAIT]:
            move(job, farm, seed, day, move_risk)
    return job[at.ACTIVE_COUNT] - count


@inner
def _detect(job: Any, day: int, found: int, totals: Any) -> int:
    """Cull the farms on their last infectious day. `FOUND` lists those detected; returns its new length."""
    active, states = integers(job[at.ACTIVE]), integers(job[at.STATE])
    delay, last = job[at.DELAY], job[at.LATENT] + job[at.INFECTIOUS]
    for k in range(job[at.ACTIVE_COUNT]):
        farm = active[k]
        since = day - states[at.STATE_WIDTH * farm + at.INFECTED]
        if since < delay:  # they are in order of infection
            break
        if since == delay and detected_on(job, farm) == day:
            integers(job[at.FOUND])[found] = farm
            found += 1
        if since >= last:
            touch(job, farm)[at.REMOVED] = day
            totals[at.CULLED] += 1
            totals[at.ANIMALS_CULLED] += floats(job[at.ANIMALS])[farm]
    return found


@inner
def _drop_removed(job: Any, day: int) -> bool:
    """Returns whether there were any."""
    active, states, count, kept = integers(job[at.ACTIVE]), integers(job[at.STATE]), job[at.ACTIVE_COUNT], 0
    for k in range(count):
        farm = active[kept] = active[k]
        kept += states[at.STATE_WIDTH * farm + at.REMOVED] > day
    job[at.ACTIVE_COUNT] = kept
    return kept < count


@inner
def _outbreak(job: Any, plan: int, seed: Any, chances: Any, totals: Any, curve: int) -> None:
    """`curve` is the address for its new infections by day, or 0."""
    _restore(job)
    terms, states = shifted(floats(job[at.PLANS]), 3 * at.MEASURE_WIDTH * plan), integers(job[at.STATE])
    standstill, known = shifted(terms, at.STANDSTILL * at.MEASURE_WIDTH), integers(job[at.KNOWN])
    counts = shifted(integers(job[at.COUNTS]), 2 * job[at.FARMS] * plan)
    day, entered, detections, queued = job[at.START], 0, job[at.KNOWN_DETECTIONS], False
    while (job[at.ACTIVE_COUNT] or day <= job[at.UNTIL] or queued) and day < job[at.LAST_DAY]:
        day += 1
        while entered < job[at.KNOWN_COUNT] and states[at.STATE_WIDTH * known[entered] + at.INFECTED] <= day:
            activate(job, known[entered])
            entered += 1
        kept, move_risk = 1.0, chances[at.MOVE_RISK]
        if job[at.ACTIVE_COUNT] and totals[at.STOOD_STILL] < standstill[at.LASTS]:  # noqa: SIM102
            if _begun(job, standstill, day, detections):
                kept, move_risk = chances[at.RATE_KEPT], move_risk * chances[at.MOVES_KEPT]
                totals[at.STOOD_STILL] += 1
        new = _spread(job, seed, day, kept, move_risk)
        for k in range(job[at.ACTIVE_COUNT] - new, job[at.ACTIVE_COUNT]):
            farm = integers(job[at.ACTIVE])[k]
            counts[2 * farm] += 1
            counts[2 * farm + 1] += day <= job[at.SOON]
        totals[at.NEW] += new
        if curve and day - job[at.START] <= at.CURVE_DAYS:
            integers(curve)[day - job[at.START] - 1] = new
        if day <= job[at.UNTIL]:
            totals[at.HIDDEN] += new
        else:
            detections, queued = _detect(job, day, detections, totals), False
            for measure in range(2):
                own = shifted(terms, measure * at.MEASURE_WIDTH)
                if own[at.REACH] >= 0 and _begun(job, own, day, detections):
                    draw_rings(job, plan, measure, own, day, detections)
                    queued |= work(job, measure, own, day, seed, chances[at.EFFICACY], totals)
        if _drop_removed(job, day):
            totals[at.ENDED] = day


@inner
def outbreaks(job: Any) -> int:
    """Every plan in each draw. The farms' states are left as the last outbreak ended."""
    plans = job[at.PLAN_COUNT]
    for draw in range(job[at.DRAWS]):
        job[at.ROW] = draw if job[at.VARIES] else 0
        if job[at.VARIES]:
            job[at.EPOCH] += 1
            job[at.POOL_USED] = 0
        if job[at.VARIES] > 1 or floats(job[at.SUMS])[0] == 0:
            contacts.sum_susceptibility(job)
            floats(job[at.SUMS])[0] = 1
        seed, row = np.uint64(integers(job[at.SEEDS])[draw]), integers(job[at.CURVE_ROWS])[draw]
        for plan in range(plans):
            chances = shifted(floats(job[at.CHANCES]), at.CHANCE_WIDTH * (draw * plans + plan))
            totals = shifted(floats(job[at.TOTALS]), at.TOTAL_WIDTH * (draw * plans + plan))
            curve = job[at.CURVES] + 8 * at.CURVE_DAYS * (row * plans + plan) if row >= 0 else 0
            _outbreak(job, plan, seed, chances, totals, curve)
    return 0


@inner
def reproduction(job: Any) -> int:
    """Each chosen farm's R in the first draw. Unless `EXACT`, a small, far and weak branch counts at its centre."""
    boxes, sums, stack, leaves = floats(job[at.BOXES]), floats(job[at.SUMS]), integers(job[at.STACK]), job[at.LEAVES]
    job[at.ROW] = 0
    contacts.sum_susceptibility(job)
    for k in range(job[at.CHOSEN_COUNT]):
        farm = integers(job[at.CHOSEN])[k]
        strength, (x, y, z) = job[at.INFECTIOUS] * contacts.infectivity(job, farm), place(job, farm)
        total, depth, stack[0] = 0.0, 1 if strength > 0 else 0, 1
        while depth:
            depth -= 1
            node = stack[depth]
            if sums[node] == 0 or node == leaves + farm:
                continue
            squared = gap(boxes, node, x, y, z)
            if node >= leaves:
                total -= math.expm1(-strength * sums[node] * rate_at(job, squared))
                continue
            box, most = shifted(boxes, 6 * node), contacts.bound_at(job, squared) * strength * sums[node]
            if most == 0:
                continue
            across = (box[3] - box[0]) ** 2 + (box[4] - box[1]) ** 2 + (box[5] - box[2]) ** 2
            if not job[at.EXACT] and most < 0.02 and across < squared and most * across < 1e-3 * squared:
                centre = shifted(floats(job[at.CENTRES]), 3 * node)
                squared = (centre[0] - x) ** 2 + (centre[1] - y) ** 2 + (centre[2] - z) ** 2
                total += strength * sums[node] * rate_at(job, squared)
            else:
                stack[depth], stack[depth + 1] = 2 * node, 2 * node + 1
                depth += 2
        floats(job[at.TOTALS])[k] = total
    return 0
