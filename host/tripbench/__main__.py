from tripbench.cli import main

main()
