"""``python -m abm_hoi`` is the ``abm-hoi`` command."""

from abm_hoi.cli import main

if __name__ == "__main__":
    main()
