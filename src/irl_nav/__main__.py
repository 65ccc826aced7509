"""`python -m irl_nav` is `irl-nav`. torchrun starts it this way."""

from irl_nav.cli.main import main

if __name__ == "__main__":
    main()
