from aia_core.cli import main

main()
