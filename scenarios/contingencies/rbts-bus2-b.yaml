description: 'RBTS Bus 2, case B: no disconnects, no fuses, no ties'
feeder: rbts-bus2
network:
  leave_out: 'NO*'
# The textbook's rules: no cold load, and any number of switches in one hour.
clpu: {peak: 1}
field: {manual_minutes: 60}
limits: {operations_per_step: .inf}
