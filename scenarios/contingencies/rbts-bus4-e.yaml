description: 'RBTS Bus 4, case E: disconnects, fuses, ties, transformers replaced in 10 hours'
feeder: rbts-bus4
network:
  switches: 'Dis*'
  fuses: 'Lat*'
  reliability: {elements: 'Transformer.*', repair_minutes: 600}
# The textbook's rules: no cold load, and any number of switches in one hour.
clpu: {peak: 1}
field: {manual_minutes: 60}
limits: {operations_per_step: .inf}
