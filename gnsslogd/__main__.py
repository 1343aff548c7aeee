from gnsslogd.cli.app import main

main()
