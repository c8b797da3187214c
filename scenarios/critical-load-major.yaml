description: Major damage, with six lines down (Poudel and Dubey)
feeder: ieee123-critical
steps: 16
step_minutes: 15
faults:
  - {element: Vsource.source, isolate: element}
  - {between: [26, 27], isolate: element}
  - {between: [13, 18], isolate: element}
  - {between: [51, 151], isolate: element}
  - {between: [91, 93], isolate: element}
  - {between: [54, 57], isolate: element}
  - {between: [67, 97], isolate: element}
network:
  balanced: true
  # ASSUMED: the power ratings, chosen not to bind.
  grid_forming:
    - {name: DER4, bus: 4, kw: 500, kvar: 300, energy_kwh: 1084, availability: 0.95}
    - {name: DER26, bus: 26, kw: 500, kvar: 300, energy_kwh: 893, availability: 0.95}
    - {name: DER44, bus: 44, kw: 500, kvar: 300, energy_kwh: 1513, availability: 0.92}
    - {name: DER60, bus: 60, kw: 500, kvar: 300, energy_kwh: 1364, availability: 0.95}
    - {name: DER86, bus: 86, kw: 500, kvar: 300, energy_kwh: 837, availability: 0.9}
loads: {sheddable: all, priorities: {'CL*': 100}}
clpu: {peak: 1}
limits: {operations_per_step: .inf}
controller: {strategy: critical-load}
