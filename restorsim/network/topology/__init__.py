"""What has supply for a set of open elements, and the blocks, zones and routes that switching gives."""
