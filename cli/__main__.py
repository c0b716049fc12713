from kosumi.cli.main import main

main()
