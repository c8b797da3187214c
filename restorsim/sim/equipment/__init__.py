"""What keeps a state of its own through a run: loads, DERs, stores, protective devices and transformers."""
