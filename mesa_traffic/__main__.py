"""`python -m mesa_traffic` is the `mesa-traffic` command."""

from mesa_traffic.cli import main

if __name__ == "__main__":
    main()
