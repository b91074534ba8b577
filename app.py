"""Start the dashboard: the same as `sysid serve`."""

import sys

from sysid_core.cli import main

if __name__ == "__main__":
    sys.exit(main(["serve", *sys.argv[1:]]))
