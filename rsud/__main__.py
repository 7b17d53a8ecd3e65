from rsud.cli import main

main()
