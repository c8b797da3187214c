feeder: model.dss
clpu: {peak: 1}
network:
  reliability: {elements: 'Line.*', failures_per_year: 0.1, repair_minutes: 120}
