"""`python -m pkm_dynamics` is the `pkm` command."""

import sys

from pkm_dynamics.cli.main import main

sys.exit(main())
