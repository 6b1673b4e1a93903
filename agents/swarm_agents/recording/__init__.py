"""Recordings, videos and windows of episodes. Nothing here is imported by a plain run."""

import swarm_envs.drawing  # noqa: F401  It silences pygame, so it must come first.
