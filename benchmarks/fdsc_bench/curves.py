"""`python -m fdsc_bench.curves PICTURE RUN...` is another way to say `fdsc curves`."""

import sys

from fdsc_bench.cli import main

if __name__ == "__main__":
    main(["curves", *sys.argv[1:]])
