"""When the package was imported. A source file that is newer may differ from the code in memory."""

import time

IMPORTED_S = time.time()
