description: One trial of the Monte Carlo study of Shi, Zheng and Wang, with one to five random faults
feeder: ieee123-eight-feeder
steps: 20
step_minutes: 5
# ASSUMED: the paper gives no distribution. These are the 48 closed lines of the primary trunk, without the breakers.
random_faults:
  count: {integer: [1, 5]}
  among: switches
  exclude: ['Line.F*', Line.L51]
clpu: {peak: 2, hold_minutes: .inf}
btm_der: {block_fraction: 0.2, offset_fraction: {uniform: [0, 0.5]}, delay_minutes: {uniform: [30, 60]}}
# The paper switches no capacitors.
controller: {strategy: safeguarded, window: 3, voltage_controls: false}
