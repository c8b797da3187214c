description: The five faults of Shi, Zheng and Wang, placed from their account of the steps
feeder: ieee123-eight-feeder
# The paper's text gives no places. results/multi-tier.md derives these from the blocks and the kW that it names.
faults:
  - between: [1, 7]       # F1: leaves 8, 13, 18 and 135 dark
  - between: [29, 30]     # F2: 28, 25, 23 and 21
  - between: [81, 82]     # F6: 80, 78 and 77
  - between: [100, 450]   # F8: 99, 98, 97, 67, 160, 72 and 76, which brings the total to the paper's 2370 kW
  - between: [86, 87]     # ASSUMED: the account names no fifth area, and this fault leaves none to restore
clpu: {peak: 2, hold_minutes: .inf}
# The paper names block 18, whose DER offsets half of its load. ASSUMED: the other ten, which make 20 % of the blocks.
btm_der:
  buses: [13, 18, 25, 35, 47, 52, 60, 67, 76, 87, 101]
  offset_fraction: 0.5
  delay_minutes: {uniform: [30, 60]}
# The paper switches no capacitors.
controller: {strategy: safeguarded, voltage_controls: false}
