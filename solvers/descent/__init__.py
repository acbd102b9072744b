"""What the gradient methods share: their parameters, and their steps on a smooth function or an envelope."""
