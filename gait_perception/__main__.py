"""`python -m gait_perception` is the `gait-perception` command."""

import sys

from gait_perception.cli import main

sys.exit(main())
