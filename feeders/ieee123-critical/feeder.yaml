description: IEEE 123 with a switch on every line and eleven critical loads (Poudel and Dubey)
master: ../ieee123/master.dss
switches: '*'
leave_out: Sw7
# The ratios of these loads and of the DERs' reserves follow from the paper's supply times. ASSUMED: their common
# scale, and kvar at half of kW as for IEEE 123's own loads.
add_loads:
  - {name: CL9, bus: 9, kw: 50, kvar: 25}
  - {name: CL17, bus: 17, kw: 50, kvar: 25}
  - {name: CL27, bus: 27, kw: 74, kvar: 37}
  - {name: CL30, bus: 30, kw: 67.2, kvar: 33.6}
  - {name: CL37, bus: 37, kw: 20, kvar: 10}
  - {name: CL46, bus: 46, kw: 47, kvar: 23.5}
  - {name: CL94, bus: 94, kw: 30.6, kvar: 15.3}
  - {name: CL66, bus: 66, kw: 31, kvar: 15.5}
  - {name: CL101, bus: 101, kw: 51.4, kvar: 25.7}
  - {name: CL79, bus: 79, kw: 31.4, kvar: 15.7}
  - {name: CL87, bus: 87, kw: 31.4, kvar: 15.7}
