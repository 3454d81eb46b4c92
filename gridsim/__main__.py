from gridsim.process import main

main()
