description: One fault on line 54-57, restored through a tier-2 transfer (Shi, Zheng and Wang)
feeder: ieee123-eight-feeder
faults:
  - between: [54, 57]
clpu: {peak: 2, hold_minutes: .inf}
# `rolling` gives the order in the paper. `safeguarded` makes the same four operations, the transfer first.
controller: {strategy: rolling}
