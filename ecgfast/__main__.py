from ecgfast.cli import main

raise SystemExit(main())
