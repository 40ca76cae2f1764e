from mlmray._cli.app import main

main()
