"""What a central planner would pay for the same homes, and why the market pays more."""
