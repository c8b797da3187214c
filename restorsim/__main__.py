"""`python -m restorsim`."""

from restorsim.cli import main

if __name__ == "__main__":
    main()
