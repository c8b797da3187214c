"""The bundled single-fault scenario and `--help`, each as a whole process: the median of five."""

from statistics import median

from measure import RESTORSIM, measure, show, show_machine

if __name__ == "__main__":
    show_machine()
    runs = [measure(*RESTORSIM, "run", "multi-tier-single-fault") for _ in range(5)]
    show("run multi-tier-single-fault", median(run.seconds for run in runs), "s", at_most=5)
    show("  its peak memory", max(run.peak_mb for run in runs), "MB", at_most=400)
    show("--help", median(measure(*RESTORSIM, "--help").seconds for _ in range(5)), "s", at_most=0.5)
