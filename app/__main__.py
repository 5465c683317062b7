"""`python -m app` is the `stationfill` command."""

from app.cli import main

raise SystemExit(main())
