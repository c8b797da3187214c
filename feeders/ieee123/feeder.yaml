description: The IEEE 123-node test feeder, with its regulators and eight switches
master: master.dss
