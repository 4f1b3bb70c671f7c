"""`python -m simseek`."""

from simseek.cli import main

main()
