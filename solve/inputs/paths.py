"""What names a file. It stands alone, so that the command can start without NumPy."""

import os
from typing import TypeAlias

FilePath: TypeAlias = str | os.PathLike[str]
