"""Monte Carlo campaigns: jobs, the resumable store, executors and statistics."""
