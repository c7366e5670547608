import sys

from atsmjax.cli import main

sys.exit(main())
