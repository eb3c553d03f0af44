"""``python -m sdr`` is the ``v2vbeam`` command."""

from sdr.cli.app import main

if __name__ == "__main__":
    main()
