"""Tasks and rewards, and the planners and environments that decide on them."""
