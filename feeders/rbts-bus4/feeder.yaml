description: Bus 4 of the Roy Billinton Test System, with its breakers and ties
master: master.dss
protection: 'Brk*'
ties: 'NO*'
manual: all
remote: 'Brk*'
reliability:
  - {elements: 'Line.*', failures_per_year: 0}
  - {elements: ['Main*', 'Lat*'], failures_per_km_year: 0.065, repair_minutes: 300}
  - {elements: 'Transformer.*', failures_per_year: 0.015, repair_minutes: 12000}
