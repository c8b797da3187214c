"""A finished run's switching order. switching_order.csv, the report and the terminal all take it from here."""
