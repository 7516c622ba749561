"""How far the answer depends on the assumptions: scenarios, sweeps, robust factors and sensitivities."""
