# What the cases in docs/rules.md share. Each changes a few keys with --set.
feeder: Master.dss
step_minutes: 10
steps: auto
faults:
  - {element: a1, repair_minutes: 120}
clpu: {peak: 1}
network:
  protection: [SA1, SB1, SC1]
