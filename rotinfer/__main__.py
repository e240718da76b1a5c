"""`python -m rotinfer`."""

from rotinfer.cli import main

raise SystemExit(main())
