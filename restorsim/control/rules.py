"""The operator's rules, as the tasks that they set. They make no moves, and never ask the twin.

docs/rules.md gives the rules by number, and `Operator` puts them in their order.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from restorsim.control.belief.outage_record import OutageRecord
from restorsim.control.task.bounds import AcValues, Emergency
from restorsim.control.task.costs import least_operation_kwh
from restorsim.control.task.task import Aims, Purpose, Task, Verdict
from restorsim.control.way_back.normal_state import NormalState
from restorsim.network.data.elements import Flags, Floats

_LEAST_PRIORITY = 0.01
"""Load with no priority still counts for so much, where no other load competes with it."""


def _on_the_way_back(task: Task, purpose: Purpose, breach_reason: str = "") -> Task:
    """The way back keeps no margins of its own, and most of what it tries does not fit yet."""
    asked = replace(task, purpose=purpose, is_cautious=True, tells_rejections=False, breach_reason=breach_reason)
    return replace(asked, prefers_no_blink=task.seen.briefing.switching_rules.blink_minutes > 0)


def leave_no_phase_dead(task: Task) -> Task:
    """Rule 1: once a pole has stuck, the other poles of its switch follow it, whatever that breaks."""
    return _on_the_way_back(task, Purpose.NORMALISE, "a pole has stuck, and load is not left on some phases")


def finish_the_transfer(task: Task) -> Task:
    """A transfer that has opened closes at the next step, whatever that breaks."""
    return replace(_on_the_way_back(task, Purpose.MOVE_BACK, "a transfer is under way"), may_block=True)


def all_back_at_once(task: Task) -> Task | None:
    """Rule 2, right after a repair that gives all the dark load its route back."""
    is_all_owed = task.owed.any() and (task.owed | task.seen.served).all()
    return _on_the_way_back(task, Purpose.ALL_BACK) if is_all_owed else None


def back_in_stages(task: Task, is_due: bool) -> Iterator[Task]:
    """Rule 2, within the limits. Once the wait is over, there is no time for steps that pick nothing up."""
    if is_due:
        yield _on_the_way_back(task, Purpose.PICK_UP_NOW)
    else:
        yield _on_the_way_back(task, Purpose.PICK_UP)
        yield _on_the_way_back(task, Purpose.ENERGISE)


def make_room(task: Task) -> Task:
    """Rule 2, before any limit is accepted: other feeders' load goes home."""
    return _on_the_way_back(task, Purpose.MOVE_BACK)


def back_whatever_it_breaks(task: Task, is_due: bool) -> Iterator[Task]:
    """Rule 2, when all else has failed. If no pickup is possible yet, a transfer must open the way."""
    why = "its wait after the repair is over" if is_due else "waiting can no longer help to keep the limits"
    for purpose in (Purpose.PICK_UP_NOW if is_due else Purpose.PICK_UP, Purpose.MOVE_BACK):
        yield replace(_on_the_way_back(task, purpose, f"load is picked up, since {why}"), may_block=True)


def repair_would_make_room(task: Task, normal: NormalState, steps: int) -> bool:
    """Whether the owed load's substation carries others' load that a repair within these steps may take back."""
    seen = task.seen
    buses = seen.network.shunts.bus[: len(task.owed)]
    is_guest = seen.served & ~normal.supply.load_live
    shares_a_bank = np.isin(seen.supply.bank[buses[is_guest]], normal.supply.bank[buses[task.owed]]).any()
    return bool(shares_a_bank) and any(task.horizon.usable_from(fault.element) <= steps for fault in seen.faults)


def meters_follow_any_room(task: Task) -> bool:
    """Whether owed load waits at meters that can let a part of it through, so that any fall in demand helps."""
    seen = task.seen
    waits_at_meter = task.owed & seen.supply.load_live
    may_come_in_part = (seen.briefing.cold_load.peak == 1) | bool(seen.part_shares)
    return bool((waits_at_meter & may_come_in_part).any())


def one_load_at_lighter_demand(task: Task, steps: list[int]) -> Task:
    """Rule 2's question: would a cold load, which comes back whole, fit at the lightest demand of these steps?"""
    staying, renewed = task.horizon.lightest(steps)
    asked = _on_the_way_back(task, Purpose.PICK_UP_ONE)
    return replace(asked, verdict=Verdict.END_STATE, twin_demand=replace(staying, moved=renewed))


def owed_load_alone(task: Task, record: OutageRecord) -> Task:
    """Rule 2's question to the search: how much of the owed load fits, whatever its priority?"""
    return _serving(task, record, task.seen.network.load_kw * (task.seen.served | task.owed))


def keep_the_limits(task: Task, record: OutageRecord, present: AcValues | None) -> Iterator[Task]:
    """Rule 3: end all violations in one step, or else those of the worst one's kind, or else the worst alone.

    `present` is what each monitor reads in AC. Only load that has been off may go.
    """
    breaches = task.bounds.starting_from(_counted(present)).breaches()
    is_broken = breaches > 1
    if not is_broken.any():
        return
    aims = _with_restored_load_free(task.aims, record)
    kinds = task.bounds.monitors.kinds
    choices = (is_broken, is_broken & (kinds == kinds[breaches.argmax()]), breaches == breaches.max())
    for limits in {one.tobytes(): one for one in choices}.values():
        yield replace(task, purpose=Purpose.RELIEVE, aims=aims, bounds=task.bounds.mending(limits))


def _with_restored_load_free(aims: Aims, record: OutageRecord) -> Aims:
    stays_on = aims.stays_on & (~record.was_off | record.must_stay | record.cut_off_in_emergency)
    return replace(aims, stays_on=stays_on, is_flexible=aims.is_flexible | aims.may_curtail)


def forestall_a_trip(task: Task, record: OutageRecord, pickups: Flags) -> Iterator[Task]:
    """Rule 3, a step ahead of a rise. If no step keeps every limit through it, the trip alone is avoided."""
    task = lose_the_least(task, record, counted=False)
    aims = _with_restored_load_free(task.aims, record)
    relief = replace(task, purpose=Purpose.RELIEVE, aims=aims, bounds=task.bounds.mending(pickups))
    yield relief
    yield replace(relief, aims=replace(aims, moves_live_load=False), bounds=relief.bounds.short_of_a_trip(pickups))


def relieve_an_island(task: Task, record: OutageRecord, ratings: Flags) -> Task:
    """Rule 3, in the step in which a follower runs out: its island keeps only the load that the others can carry."""
    task = lose_the_least(task, record, counted=False)
    aims = _with_restored_load_free(task.aims, record)
    return replace(task, purpose=Purpose.RELIEVE, aims=aims, bounds=task.bounds.mending(ratings))


def back_before_a_clock_ends(task: Task) -> Task:
    """Rule 3, after a repair: the move back may break a limit, if to stay would break one by more."""
    return _on_the_way_back(task, Purpose.NORMALISE, "load is moved back, since its emergency time is over")


def _counted(values: AcValues | None) -> Floats | None:
    return values.counted if values else None


def end_the_emergency(task: Task, record: OutageRecord, emergency: Emergency) -> Task:
    """Rule 3: bring an element back to its emergency rating, by a transfer or by cutting off the least load."""
    seen = task.seen
    may_curtail = seen.briefing.sheddable & seen.served & ~record.must_stay
    aims = replace(
        task.aims,
        # Load with no priority is cut off first, but no more of it than need be.
        worth=np.maximum(task.aims.worth, seen.served * seen.network.load_kw * seen.briefing.least_priority / 2),
        stays_on=task.aims.stays_on & record.must_stay,
        is_flexible=may_curtail,
        may_curtail=may_curtail,
    )
    return replace(task, purpose=Purpose.RELIEVE, aims=aims, bounds=emergency.bounds)


def lose_the_least(task: Task, record: OutageRecord, counted: Flags | bool = True) -> Task:
    """Rule 4. Of the load that is off, only that `counted` is worth picking up."""
    seen = task.seen
    return _serving(task, record, record.weights(seen) * (seen.served | counted) * seen.network.load_kw)


def _serving(task: Task, record: OutageRecord, worth: Floats) -> Task:
    """Load that has been off may be curtailed again. It makes room for other load only if it would return warm."""
    seen = task.seen
    is_on = seen.served | seen.in_transfer
    has_meter = seen.briefing.sheddable & ~record.cut_off_in_emergency
    is_on_meter = has_meter & seen.served & ~record.must_stay
    returns_warm = (seen.briefing.cold_load.peak == 1) | (seen.shares < 1)
    may_curtail = is_on_meter & record.was_off
    aims = replace(
        task.aims,
        worth=worth,
        is_flexible=(has_meter & ~is_on) | (may_curtail & returns_warm),
        may_curtail=may_curtail,
        may_give_way=is_on_meter & ~record.was_off,
        counts_the_way_back=bool(task.owed.any()) or _expects_a_repair(task),
    )
    return replace(task, aims=aims)


def _expects_a_repair(task: Task) -> bool:
    seen = task.seen
    end_minutes = seen.minutes + (seen.steps_left - 1) * seen.briefing.step_minutes
    return any(fault.expected_repair_at_minutes <= end_minutes for fault in seen.faults)


def clear_for_work(task: Task) -> Task:
    """Before a planned outage: move all the load that can be moved, whatever its priority or the operations."""
    seen = task.seen
    worth = seen.network.load_kw * seen.served * np.maximum(seen.briefing.priorities, _LEAST_PRIORITY)
    aims = Aims.by_switching_alone(seen, worth, least_operation_kwh(seen.briefing))
    return replace(task, aims=replace(aims, outages_to_clear=seen.near_outages))


def doubt_the_planning_flow(task: Task) -> Task:
    """Rule 4, once the search has found nothing: would the twin, with margins of its own, pass what came nearest?"""
    return replace(task, is_cautious=True, tells_rejections=False)


def shed_for_a_higher_priority(task: Task) -> Task | None:
    """Rule 4: healthy load gives way at its meters only to a higher priority, so no other dark load counts."""
    seen = task.seen
    priorities = seen.briefing.priorities
    is_lower = priorities < priorities[~seen.supply.load_live].max(initial=0)
    gives_way = task.aims.may_give_way & is_lower
    if not gives_way.any():
        return None
    worth = task.aims.worth * (seen.served | ~is_lower)
    return replace(task, aims=replace(task.aims, worth=worth, is_flexible=task.aims.is_flexible | gives_way))


def end_as_before(task: Task) -> Task:
    """Rule 5. There is no hurry, so the state that it leaves must last."""
    return replace(_on_the_way_back(task, Purpose.NORMALISE), verdict=Verdict.LASTING_STEP)


def end_as_before_whatever_it_breaks(task: Task) -> Task:
    return _on_the_way_back(task, Purpose.NORMALISE, "the network is put back to normal")


def normal_state_is_no_worse(task: Task, normal: NormalState) -> Task:
    """Rule 5's question: would the normal state keep every limit that the present one does?"""
    bounds = task.bounds.starting_from(_counted(task.read_present()))
    asked = _on_the_way_back(task, Purpose.NORMALISE)
    return replace(asked, seen=normal.as_seen(), bounds=bounds, verdict=Verdict.END_STATE)
