"""What a network is made of, and what follows from that whatever is switched."""
