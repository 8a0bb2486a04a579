"""python -m solar_cli"""

from solar_cli.cli.app import main

if __name__ == "__main__":
    main()
