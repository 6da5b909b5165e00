"""`leap demo`: one quadruped-drone episode, with the filter and without it."""
