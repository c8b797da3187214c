description: The 33-bus feeder of Baran and Wu, with five ties and a switch on every line
master: master.dss
switches: '*'
