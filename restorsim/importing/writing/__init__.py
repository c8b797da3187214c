"""The OpenDSS script. `script` calls one writer for each family of elements, and they share a `Circuit`."""
