"""`python -m keras_tfenn_cli` is the `tfenn` command."""

from . import main

raise SystemExit(main())
