"""What happens out on the network, whatever the controller does: faults, planned work and crews."""
