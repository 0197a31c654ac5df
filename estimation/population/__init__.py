"""Every equation of the stock: its state, the step that advances it, and its equilibrium. `axes` names the axes."""
