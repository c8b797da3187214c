"""The investment study: what could be built, a quick estimate, a search on it, and the closed loop's confirmation."""
