description: 'RBTS Bus 4, case F: disconnects, no fuses, no ties'
feeder: rbts-bus4
network:
  switches: 'Dis*'
  leave_out: 'NO*'
# The textbook's rules: no cold load, and any number of switches in one hour.
clpu: {peak: 1}
field: {manual_minutes: 60}
limits: {operations_per_step: .inf}
