"""Judging each solve against the limits, and keeping the record of what passed one."""
