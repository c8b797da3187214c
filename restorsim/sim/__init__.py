"""The closed loop in SimPy: faults, protection, repairs, cold load, DERs, meters and the controller."""
