feeder: model.dss
steps: 4
random_faults: {count: 1, isolate: element}
clpu: {peak: {uniform: [1, 2]}}
btm_der: {block_fraction: 1, delay_minutes: 5}
controller: {strategy: rolling}
