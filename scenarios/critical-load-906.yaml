description: Seventeen critical loads on the IEEE European LV feeder; needs --set feeder=PATH (Poudel and Dubey)
feeder: LVTestCase/Master.dss
steps: 4
step_minutes: 15
faults:
  - {element: Vsource.source, isolate: element}
  - {between: [378, 384], isolate: element}
  - {between: [762, 770], isolate: element}
network:
  switches: '*'
  add_ties: {name: tie, between: [618, 881], km: 0}
  grid_forming:
    - {name: DER125, bus: 125, kw: 442.65, kvar: 170.25}
    - {name: DER569, bus: 569, kw: 321.52, kvar: 93.25}
    - {name: DER742, bus: 742, kw: 309.40, kvar: 112.58}
  add_loads:
    - {name: CL66, bus: 66, kw: 56.44, kvar: 12.53}
    - {name: CL198, bus: 198, kw: 93.85, kvar: 19.80}
    - {name: CL222, bus: 222, kw: 30.40, kvar: 22.52}
    - {name: CL247, bus: 247, kw: 84.58, kvar: 42.37}
    - {name: CL256, bus: 256, kw: 50.84, kvar: 28.56}
    - {name: CL308, bus: 308, kw: 98.23, kvar: 19.20}
    - {name: CL403, bus: 403, kw: 33.17, kvar: 5.26}
    - {name: CL467, bus: 467, kw: 41.81, kvar: 13.24}
    - {name: CL527, bus: 527, kw: 85.83, kvar: 28.63}
    - {name: CL546, bus: 546, kw: 48.40, kvar: 12.32}
    - {name: CL644, bus: 644, kw: 99.18, kvar: 9.56}
    - {name: CL647, bus: 647, kw: 61.13, kvar: 26.63}
    - {name: CL706, bus: 706, kw: 30.95, kvar: 6.52}
    - {name: CL789, bus: 789, kw: 71.56, kvar: 34.89}
    - {name: CL858, bus: 858, kw: 20.99, kvar: 10.23}
    - {name: CL860, bus: 860, kw: 16.30, kvar: 2.36}
    - {name: CL906, bus: 906, kw: 31.98, kvar: 5.63}
loads: {sheddable: all, priorities: {'CL*': 100}}
clpu: {peak: 1}
limits: {operations_per_step: .inf}
controller: {strategy: critical-load}
