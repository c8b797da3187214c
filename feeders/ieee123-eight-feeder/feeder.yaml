description: IEEE 123 as eight feeders on four transformers, with 56 load blocks and eight ties (Shi, Zheng and Wang)
master: master.dss
# Every line of the primary trunk is a switch.
switches: [
  L115, L3, L7, L10, L13,                           # F1
  L32, L31, L30, L26, L24, L22,                     # F2
  L51, L50, L49, L48, L45, L43, L41, L36,           # F3
  L56, L54, L53, L52, L116, L55, L58,               # F4
  L94, L92, L90, L88, L86,                          # F5
  L84, L82, L81, L80, L78,                          # F6
  L108, L105, L101, L118,                           # F7
  L99, L98, L97, L96, L68, L117, L67, L73,          # F8
]
limits:
  - {element: Transformer.T1, kw: 600}
  - {element: Transformer.T2, kw: 1500}
  - {element: Transformer.T3, kw: 1100}
  - {element: Transformer.T4, kw: 2100}
  # Five times each feeder's load.
  - {element: Line.F1, kw: 2400}
  - {element: Line.F2, kw: 1400}
  - {element: Line.L51, kw: 3775}
  - {element: Line.F4, kw: 2750}
  - {element: Line.F5, kw: 1300}
  - {element: Line.F6, kw: 1200}
  - {element: Line.F7, kw: 1600}
  - {element: Line.F8, kw: 3025}
