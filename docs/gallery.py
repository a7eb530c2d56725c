"""Draws the gallery of own-methods.md from that page's own code, into images/.

./gr-hadtrx python docs/gallery.py
"""

import os
import re
import shutil
import tempfile
from pathlib import Path

DOCS = Path(__file__).resolve().parent

if __name__ == "__main__":
    blocks = re.findall(
        r"^```python\n(.*?)^```", (DOCS / "own-methods.md").read_text(), re.S | re.M
    )
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        for code in (block for block in blocks if ".pdf" in block):
            exec(code.replace(".pdf", ".png"), {"__name__": "__main__"})
        for path in Path(folder).glob("*.png"):
            shutil.copy(path, DOCS / "images" / f"gallery_{path.name}")
