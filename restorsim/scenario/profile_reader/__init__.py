"""Reading a profile from a CSV file as people save it. Start with `files`."""
