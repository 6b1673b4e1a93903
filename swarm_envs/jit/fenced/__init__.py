"""The fence: only here are numba's private names used, and LLVM's text rewritten.

Nothing but `backend` imports it, and all of it can be done without, only more slowly.
"""
