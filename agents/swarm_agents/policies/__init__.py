"""The kinds of policy, and the files that hold them."""
