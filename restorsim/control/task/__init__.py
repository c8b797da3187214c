"""The question that a proposer answers: what counts, what must hold, and what has changed."""
