description: Five faults at once, with DER that returns late (Shi, Zheng and Wang; the places are assumed)
feeder: ieee123-eight-feeder
# ASSUMED: the paper does not say where its faults are. The first four leave dark the blocks that its account restores.
faults:
  - between: [1, 7]       # F1: blocks 8, 13, 18 and 135
  - between: [29, 30]     # F2: blocks 28, 25, 23 and 21
  - between: [81, 82]     # F6: blocks 80, 78 and 77
  - between: [98, 99]     # F8: blocks 67, 72 and 76, among others
  - between: [91, 93]     # F5: the account names no fifth area
clpu: {peak: 2, hold_minutes: .inf}
# ASSUMED: the paper names only block 18 as having DER; these eleven are 20 % of the blocks.
btm_der:
  buses: [13, 18, 25, 35, 47, 52, 60, 67, 76, 87, 101]
  offset_fraction: {uniform: [0, 0.5]}
  delay_minutes: {uniform: [30, 60]}
# The paper switches no capacitors.
controller: {strategy: safeguarded, voltage_controls: false}
