"""Pictures of worlds."""

import os

RENDER_FPS = 30

# pygame greets on standard output, where results go.
os.environ.setdefault("PYGAME_HIDE_SUPPORT_PROMPT", "1")
