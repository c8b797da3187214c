"""The engine itself: borrowing one, its command language, and asking it questions."""
