description: 'RBTS Bus 4, case A: disconnects, fuses, ties'
feeder: rbts-bus4
network:
  switches: 'Dis*'
  fuses: 'Lat*'
# The textbook's rules: no cold load, and any number of switches in one hour.
clpu: {peak: 1}
field: {manual_minutes: 60}
limits: {operations_per_step: .inf}
