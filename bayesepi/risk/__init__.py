"""Release, exposure, risk and decisions: pure functions of arrays whose first axis is the draw."""
