from kosumi.cli._main import main

main()
