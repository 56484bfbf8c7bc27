from jaxnet.cli import main

main()
