"""What an operator would check at the end of a run in which every fault was repaired."""

import numpy as np

import restorsim


def shortcomings(run: restorsim.Run) -> list[str]:
    """Empty if everyone is back, all is as before the fault, and each violation that it caused was accepted."""
    found, done = [], run.actions.query("status == 'done'")
    if run.summary["unserved_kw"] > 1e-6:
        found.append(f"{run.summary['unserved_kw']:.1f} kW is off")
    operated = done.query("action in ('open', 'close')").element.value_counts()
    found += [f"{name} is not as it was" for name in operated.index[operated % 2 == 1]]
    last = done.query("action in ('set_tap', 'set_capacitor', 'release')").groupby("element").action.last()
    found += [f"{name} is off its own control" for name in last.index[last != "release"]]
    caused = run.violations.query("caused_by == 'controller'")
    accepted = run.events.query("event == 'limit_accepted'").step
    for (kind, element), steps in caused.groupby(["kind", "element"]).step:
        starts = steps[np.diff(steps, prepend=-9) > 1]
        found += [
            f"{kind} at {element} in step {step} was not accepted" for step in starts if step not in set(accepted)
        ]
    return found
