"""`python -m bayesepi`."""

from bayesepi.cli import main

if __name__ == "__main__":
    main()
