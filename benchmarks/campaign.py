"""The three strategies of the paper over 500 trials on two workers, and how a tenth of that compares."""

import argparse

from measure import RESTORSIM, measure, show, show_machine

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--strategies", default="one-shot,rolling,safeguarded")
    parser.add_argument("--campaign", default="multi-tier-500")
    options = parser.parse_args()
    show_machine()
    command = [
        *RESTORSIM,
        "campaign",
        options.campaign,
        "--workers",
        "2",
        "--set",
        f"strategies=[{options.strategies}]",
    ]
    tenth, whole = (measure(*command, "--trials", str(trials)) for trials in (50, 500))
    show(f"500 trials of {options.strategies}", whole.seconds, "s", at_most=120)
    show("  largest process", whole.peak_mb, "MB", at_most=500)
    show("  time over that of 50 trials", whole.seconds / tenth.seconds, "x", at_most=11)
    show("  memory over that of 50 trials", whole.peak_mb / tenth.peak_mb, "x", at_most=1.1)
