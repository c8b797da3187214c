"""Who repairs what first. A dispatcher sets only when elements can be used again; it operates no switch."""
