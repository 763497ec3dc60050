"""``python -m ladg`` is the ``ladg`` command."""

import sys

from ladg.cli import main

sys.exit(main())
