"""What the workflow needs besides the statistics: plans, jobs, history and launching."""
