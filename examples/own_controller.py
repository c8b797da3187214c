"""Your own controller in a campaign, beside the default: `python examples/own_controller.py`."""

import restorsim
from restorsim import Command, Observation


class LargestFirst:
    """Close the switch that brings most load back, whatever that does to the limits."""

    def decide(self, seen: Observation) -> list[Command]:
        def gain_kw(switch: str) -> float:
            supplied = seen.network.supply(seen.open_elements - {switch}).load_live
            return seen.network.load_kw[supplied & ~seen.served].sum()

        allowed = [switch for switch in sorted(seen.open_elements) if seen.allows(Command("close", switch))]
        best = max(allowed, key=gain_kw, default=None)
        return [Command("close", best)] if best and gain_kw(best) > 0 else []


campaign = restorsim.campaign(
    {"scenario": "multi-tier-random-faults", "trials": 10, "strategies": [LargestFirst, "farsighted"]}
)
print(campaign.trials.groupby("strategy")[["energy_not_served_kwh", "controller_violations"]].mean())
