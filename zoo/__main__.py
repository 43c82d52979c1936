import sys

from zoo.compiling import compile_quickly

# JAX reads its settings when it is imported.
compile_quickly()

from zoo.command import main  # noqa: E402

sys.exit(main())
