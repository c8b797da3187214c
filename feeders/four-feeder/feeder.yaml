description: Four 12.47 kV taxonomy feeders with 1069 buses, seven ties and four grid-forming units (Poudel and Dubey)
master: master.dss
copies: {feeder.dss: [a, b, c, d]}
limits:
  - {element: Transformer.a_head, kva: 6700}
  - {element: Transformer.b_head, kva: 6700}
  - {element: Transformer.c_head, kva: 6700}
  - {element: Transformer.d_head, kva: 6700}
# ASSUMED: the site of DG-a, and all four ratings. They cover the islands of the paper's Table II, rounded up.
grid_forming:
  - {name: DG-a, bus: a266, kw: 1000, kvar: 500}
  - {name: DG-b, bus: b248, kw: 1000, kvar: 500}
  - {name: DG-c, bus: c75, kw: 1000, kvar: 500}
  - {name: DG-d, bus: d266, kw: 2100, kvar: 1050}
