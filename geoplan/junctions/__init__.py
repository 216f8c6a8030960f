"""Junction coding: merging, movements, lane groups, conflicts and signal stages."""
