from cachegap.cli import main

main()
