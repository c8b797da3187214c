"""The one loop that every plan goes through, with its budget and its AC check."""
