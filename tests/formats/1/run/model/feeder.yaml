master: master.dss
switches: []
ties: []
add_ties: []
limits: []
