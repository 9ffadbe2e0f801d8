from dcpfs.cli import main

main()
